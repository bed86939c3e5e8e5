# The public names. Type checkers read this file, and so does __init__.py when it is imported.

from .errors import InputError as InputError
from .errors import LeakboundError as LeakboundError
from .errors import LimitError as LimitError
from .errors import RunError as RunError
from .files.noise_file import load_noise as load_noise
from .files.scenario_file import load as load
from .measure.plain import entropy as entropy
from .measure.plain import gain_of as gain_of
from .measure.plain import vulnerability as vulnerability
from .model.party import Party as Party
from .model.scenario import Scenario as Scenario
from .noise.mechanisms import Noise as Noise
from .noise.mechanisms import PerOutputNoise as PerOutputNoise
from .studies.analyze import analyze as analyze
from .studies.analyze.result import Analysis as Analysis
from .studies.attack import attack as attack
from .studies.attack.result import Attack as Attack
from .studies.audit import Audit as Audit
from .studies.audit import audit as audit
from .studies.cohort import cohort as cohort
from .studies.cohort.result import Cohort as Cohort
from .studies.export import export as export
from .studies.export.result import Export as Export
from .studies.frontier import frontier as frontier
from .studies.frontier.result import Frontier as Frontier
from .studies.optimize import optimize as optimize
from .studies.optimize.result import Optimum as Optimum
from .studies.posterior import posterior as posterior
from .studies.posterior.result import Posterior as Posterior
from .studies.report import report as report
from .studies.report.result import Report as Report
from .studies.run import run as run
from .studies.run.result import Run as Run
from .studies.sample import Samples as Samples
from .studies.sample import sample as sample
from .studies.stress import stress as stress
from .studies.stress.result import Stress as Stress
from .studies.verify import verify as verify
from .studies.verify.result import Verification as Verification

__version__: str
