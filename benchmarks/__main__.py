"""Run the benchmarks: `python -m benchmarks [NAME ...]`. The output is Markdown."""

import importlib
import pkgutil
import sys

from benchmarks import (
    engine,
    guarantees,
    optimiser,
    posteriors,
    running,
    simulation,
    structure,
    waits,
)

_WAITS = [
    importlib.import_module(module.name)
    for module in pkgutil.iter_modules(waits.__path__, f"{waits.__name__}.")
]
SUITES = {
    name: suite
    for module in (
        running,
        optimiser,
        engine,
        posteriors,
        simulation,
        structure,
        guarantees,
        *_WAITS,
    )
    for name, suite in getattr(module, "SUITES", {}).items()
}

if __name__ == "__main__":
    unknown = set(sys.argv[1:]) - SUITES.keys()
    if unknown:
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from: {', '.join(SUITES)}.")
    for name in sys.argv[1:] or SUITES:
        print(f"\n### {name}\n", flush=True)
        SUITES[name]()
