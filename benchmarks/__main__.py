"""Run the benchmarks: `python -m benchmarks [NAME ...]`. The output is Markdown."""

import sys

from benchmarks import engine, guarantees, optimiser, posteriors, running, simulation, structure

SUITES = {
    **running.SUITES,
    **optimiser.SUITES,
    **engine.SUITES,
    **posteriors.SUITES,
    **simulation.SUITES,
    **structure.SUITES,
    **guarantees.SUITES,
}

if __name__ == "__main__":
    unknown = set(sys.argv[1:]) - SUITES.keys()
    if unknown:
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from: {', '.join(SUITES)}.")
    for name in sys.argv[1:] or SUITES:
        print(f"\n### {name}\n", flush=True)
        SUITES[name]()
