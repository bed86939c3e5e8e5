"""The results of the studies. Their fields are the fields of `--json`; entropies are in bits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from leakbound.assess.worst_case import AuditRow
from leakbound.files.disk import PathLike
from leakbound.files.noise_file import NoiseFile, write_noise_file
from leakbound.model.inputs import Input
from leakbound.noise.mechanisms import Mechanism
from leakbound.studies.result import Result


@dataclass(frozen=True, kw_only=True)
class Study(Result):
    """`goal` says in words what the gain rewards. `notes` and `warnings` are about the data."""

    alpha: float
    goal: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class InputRow:
    """`exposure` is the chance that the output leaves only one possible value of the targets."""

    input: Input
    probability: float
    entropy: float
    vulnerability: float
    guess_chance: float
    exposure: float
    entropy_without_noise: float | None


@dataclass(frozen=True)
class Substitution:
    """What noise or a release changes. Theorems 1 and 2: 0 <= gain <= gain_upper_bound."""

    distortion: int
    distortion_is_exact: bool
    is_close: bool | None
    gain: float
    gain_upper_bound: float | None
    average_without_noise: float
    worst_without_noise: float


@dataclass(frozen=True)
class Explanation:
    steps: tuple[str, ...]
    seconds: float
    megabytes: float


@dataclass(frozen=True, kw_only=True)
class Analysis(Study):
    """Each `worst_` figure is the worst over the attackers' whole domain, taken on its own."""

    prior_entropy: float
    average_entropy: float
    worst_entropy: float
    worst_input: Input
    worst_leakage: float
    error_bound: float
    prior_vulnerability: float
    prior_guess_chance: float
    average_guess_chance: float
    worst_guess_chance: float
    average_exposure: float
    worst_exposure: float
    exposure_is_upper_bound: bool
    by_input: tuple[InputRow, ...] = field(repr=False)
    by_input_is_summary: bool
    repeats: int
    substitution: Substitution | None
    plan: Explanation | None


@dataclass(frozen=True, kw_only=True)
class Optimum(Study):
    """`entropy` is that of the weights in `noise`, and no allowed noise beats `upper_bound`.

    Against anyone, `leakage` and `lower_bound` are what is optimised and proved; `entropy` is then
    that of the most exposed party, and `upper_bound` is None.
    """

    noise: Mechanism
    entropy: float
    upper_bound: float | None
    leakage: float
    lower_bound: float | None
    gap: float | None
    gap_is_closed: bool
    noise_helps: bool
    stopped_by: str | None
    prior_entropy: float
    leakage_without_noise: float
    entropy_without_noise: float
    entropy_with_uniform_noise: float
    worst_entropy: float
    worst_input: Input
    error_bound: float
    distortion: int
    unbiased: bool
    max_variance: float | None
    against: str
    coalition: int
    mechanism: str
    method: str
    output: str
    allowed_noise: str
    _file: NoiseFile = field(repr=False, compare=False)

    def save(self, path: PathLike) -> None:
        """Write the noise with its claim and certificate, for `--noise`, `verify` and `run`."""
        write_noise_file(path, self._file)


@dataclass(frozen=True, kw_only=True)
class Verification(Result):
    """The figures are recomputed; `checked` and `not_checked` say what the verdict rests on."""

    is_valid: bool
    reason: str | None = None
    entropy: float | None = None
    upper_bound: float | None = None
    leakage: float | None = None
    lower_bound: float | None = None
    claimed_upper_bound: float | None = None
    checked: tuple[str, ...] = ()
    not_checked: tuple[str, ...] = ()
    unproved_claims: tuple[str, ...] = ()


@dataclass(frozen=True)
class FrontierPoint:
    """The optimum and the usual mechanisms; one that breaks a constraint or a limit is None."""

    distortion: int
    entropy: float
    upper_bound: float
    worst_entropy: float
    uniform: float | None
    laplace: float | None
    gaussian: float | None
    rounding: float | None


@dataclass(frozen=True, kw_only=True)
class Frontier(Study):
    """No noise within `up_to` keeps a lying attacker above `liar_upper_bound`."""

    points: tuple[FrontierPoint, ...]
    distortion: int | None
    goal_bits: float | None
    goal_is_settled: bool
    prior_entropy: float
    liar_upper_bound: float
    liar_cannot_be_stopped: bool
    gaps_are_closed: bool
    against: str
    mechanism: str
    allowed_noise: str


@dataclass(frozen=True, kw_only=True)
class Audit(Study):
    worst_leakage: float
    rows: tuple[AuditRow, ...]
    coalition: int
    error_bound: float


@dataclass(frozen=True)
class CohortPoint:
    count: int
    loss: float
    worst_entropy: float
    is_within_limit: bool


@dataclass(frozen=True, kw_only=True)
class Cohort(Study):
    """`count` is the least that suffices; all counts tried from `steady_from` on suffice."""

    count: int | None
    steady_from: int | None
    group: str
    max_loss_bits: float
    prior_entropy: float
    curve: tuple[CohortPoint, ...] = field(repr=False)


@dataclass(frozen=True)
class Outcome:
    output: int | tuple[int, ...]
    probability: float
    best_guess: Any
    guess_chance: float
    is_exposure: bool | None
    """Whether one value of the targets is left; None if an inexact table cannot tell."""


@dataclass(frozen=True)
class Belief:
    value: int | tuple[int, ...]
    prior: float
    posterior: float


@dataclass(frozen=True, kw_only=True)
class Posterior(Study):
    """`observed` and `posterior` are about the opened output, if one was given."""

    input: Input
    prior_guess_chance: float
    observed: Outcome | None
    posterior: tuple[Belief, ...] = field(repr=False)
    most_revealing: tuple[Outcome, ...]


@dataclass(frozen=True, kw_only=True)
class Samples(Result):
    samples: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Run(Result):
    """`output` is a number, or a tuple for several outputs; one that is not for us is None."""

    is_unrepeatable = True

    output: int | tuple[int | None, ...] | None
    outputs: Mapping[str, int | None]
    parties: tuple[str, ...]
    threshold: int
    seconds: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Report(Result):
    """The studies that the page shows. `out` is where it was written, if anywhere."""

    out: str | None
    finding: str
    analysis: Analysis
    optimum: Optimum | None
    frontier: Frontier | None
    audit: Audit | None
    _html: str = field(repr=False, compare=False)

    @property
    def html(self) -> str:
        return self._html
