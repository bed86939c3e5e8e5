"""Measure what a secure computation's output leaks, and add the provably best bounded noise.

Only the names in `__all__` are public. They load on first use, which keeps start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leakbound.errors import InputError, LeakboundError, LimitError, RunError
    from leakbound.files.noise_file import load_noise
    from leakbound.files.scenario_file import load
    from leakbound.model.party import Party
    from leakbound.model.scenario import Scenario, gain_of
    from leakbound.noise.mechanisms import Noise, PerOutputNoise

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "LeakboundError", "LimitError", "RunError"),
    "files.noise_file": ("load_noise",),
    "files.scenario_file": ("load",),
    "model.party": ("Party",),
    "model.scenario": ("Scenario", "gain_of"),
    "noise.mechanisms": ("Noise", "PerOutputNoise"),
}

__all__ = [
    "InputError",
    "LeakboundError",
    "LimitError",
    "Noise",
    "Party",
    "PerOutputNoise",
    "RunError",
    "Scenario",
    "gain_of",
    "load",
    "load_noise",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"leakbound.{home}"), name)
    raise AttributeError(f"module 'leakbound' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
