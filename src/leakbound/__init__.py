"""Measure what a secure computation's output leaks, and add the provably best bounded noise.

Only the names in `__all__` are public. They load on first use, which keeps start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leakbound.errors import InputError, LeakboundError, LimitError, RunError
    from leakbound.files.noise_file import load_noise
    from leakbound.files.scenario_file import load
    from leakbound.measure.plain import entropy, gain_of, vulnerability
    from leakbound.model.party import Party
    from leakbound.model.scenario import Scenario
    from leakbound.noise.mechanisms import Noise, PerOutputNoise
    from leakbound.studies.analyze import analyze
    from leakbound.studies.analyze.result import Analysis
    from leakbound.studies.audit import Audit, audit
    from leakbound.studies.cohort import cohort
    from leakbound.studies.cohort.result import Cohort
    from leakbound.studies.frontier import frontier
    from leakbound.studies.frontier.result import Frontier
    from leakbound.studies.optimize import optimize
    from leakbound.studies.optimize.result import Optimum
    from leakbound.studies.posterior import posterior
    from leakbound.studies.posterior.result import Posterior
    from leakbound.studies.report import report
    from leakbound.studies.report.result import Report
    from leakbound.studies.run import run
    from leakbound.studies.run.result import Run
    from leakbound.studies.sample import Samples, sample
    from leakbound.studies.verify import verify
    from leakbound.studies.verify.result import Verification

__version__ = "0.2.0"

_HOMES = {
    "errors": "InputError LeakboundError LimitError RunError",
    "files.noise_file": "load_noise",
    "files.scenario_file": "load",
    "measure.plain": "entropy gain_of vulnerability",
    "model.party": "Party",
    "model.scenario": "Scenario",
    "noise.mechanisms": "Noise PerOutputNoise",
    "studies.analyze": "analyze",
    "studies.audit": "audit Audit",
    "studies.cohort": "cohort",
    "studies.frontier": "frontier",
    "studies.optimize": "optimize",
    "studies.posterior": "posterior",
    "studies.run": "run",
    "studies.sample": "sample Samples",
    "studies.verify": "verify",
    "studies.analyze.result": "Analysis",
    "studies.cohort.result": "Cohort",
    "studies.frontier.result": "Frontier",
    "studies.optimize.result": "Optimum",
    "studies.posterior.result": "Posterior",
    "studies.report.result": "Report",
    "studies.run.result": "Run",
    "studies.verify.result": "Verification",
    "studies.report": "report",
}

__all__ = [
    "Analysis",
    "Audit",
    "Cohort",
    "Frontier",
    "InputError",
    "LeakboundError",
    "LimitError",
    "Noise",
    "Optimum",
    "Party",
    "PerOutputNoise",
    "Posterior",
    "Report",
    "Run",
    "RunError",
    "Samples",
    "Scenario",
    "Verification",
    "analyze",
    "audit",
    "cohort",
    "entropy",
    "frontier",
    "gain_of",
    "load",
    "load_noise",
    "optimize",
    "posterior",
    "report",
    "run",
    "sample",
    "verify",
    "vulnerability",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"leakbound.{home}"), name)
    raise AttributeError(f"module 'leakbound' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
