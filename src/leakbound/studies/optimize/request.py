"""What `optimize` was asked, and the parts of its result that only repeat that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from leakbound import deadline
from leakbound.assess.arguments import (
    AllowedNoise,
    allowed_noise,
    check_fits_a_list,
    noisy_output,
    read_tolerance,
)
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import TIME_LIMIT
from leakbound.assess.regret.cases import Case, cases_of, read_also
from leakbound.assess.resampling.cost import read_draws
from leakbound.assess.resampling.spread import read_resamples
from leakbound.assess.restrictions.arguments import check_fits_the_search, read_restrictions
from leakbound.assess.threat_model import ThreatModel
from leakbound.checks import real_number, truth_value, whole_number
from leakbound.choices import (
    MECHANISM_KINDS,
    METHODS,
    OPPONENTS,
    MechanismKind,
    Method,
    Opponent,
    one_of,
)
from leakbound.errors import InputError, located
from leakbound.exact import Exact, Number
from leakbound.files.claim import Claim
from leakbound.files.noise_argument import NoiseArgument, as_the_user_knows_them, noise_by_output
from leakbound.model.scenario import Scenario, fingerprint, output_units
from leakbound.units import Bits

SHARE_FOR_THE_ADVICE = 0.1
_SHARE_FOR_DRAWS = 0.2
"""Of the time limit: for resamples, and again for splits, if they were asked for."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `optimize`, once they are checked.

    Attributes:
        held: The noises of the other outputs, in codes.
        time_limit: For all the work. Infinite if the caller named none.
        seconds: The most for the search itself.
        ends_on_interrupt: Whether Ctrl-C ends only the search, which then returns its best noise.
    """

    allowed: AllowedNoise
    output: str
    held: Noises
    alpha: float | str | None
    tolerance: Bits | None
    against: Opponent
    method: Method
    mechanism: MechanismKind
    seed: int
    coalition: int
    robust: bool
    also: tuple[Scenario, ...]
    resamples: int | None
    splits: int | None
    time_limit: float
    seconds: float
    ends_on_interrupt: bool = True

    @property
    def is_plain(self) -> bool:
        """Whether it is for the certified search for additive noise."""
        return self.method == "certified" and self.mechanism == "additive"

    def seconds_to_search(self) -> float:
        """For a search that starts now, and leaves their shares to the checks that follow it."""
        asked = bool(self.resamples) + bool(self.splits)
        share = 1 - SHARE_FOR_THE_ADVICE - _SHARE_FOR_DRAWS * asked
        return min(self.seconds, share * deadline.seconds_left())

    def threat_in(self, scenario: Scenario) -> ThreatModel:
        measure = measure_for(scenario, self.alpha)
        opponent = self.against, self.coalition
        return ThreatModel.of(scenario, measure, *opponent, self.output, self.held)

    def cases(self, scenario: Scenario, threat: ThreatModel) -> list[Case]:
        return cases_of(
            scenario,
            threat,
            robust=self.robust,
            also=self.also,
            coalition=self.coalition,
            is_per_output=self.mechanism == "per-output",
            reach=self.allowed.in_codes.distortion,
        )


def read_request(
    scenario: Scenario,
    distortion: Number,
    *,
    against: Opponent,
    coalition: int,
    mechanism: MechanismKind,
    unbiased: bool,
    max_variance: Number | None,
    robust: bool,
    also: Sequence[Scenario],
    epsilon: float | None,
    delta: float | None,
    min_output: Number | None,
    max_output: Number | None,
    never: Sequence[Number],
    method: Method,
    tolerance: float | None,
    time_limit: float | None,
    seed: int,
    alpha: float | str | None,
    output: str | None,
    noise: NoiseArgument,
    resamples: int | None,
    splits: int | None,
) -> Request:
    """The arguments are those of `optimize`. One that is wrong raises an `InputError`."""
    held = noise_by_output(scenario, noise)
    with located(file=scenario.source):
        output = noisy_output(scenario, output, held)
        scale, _, cells = output_units(scenario, output)
    restrictions = read_restrictions(epsilon, delta, min_output, max_output, never)
    limit = math.inf if time_limit is None else real_number(time_limit, "time_limit", least=0)
    request = Request(
        allowed=allowed_noise(distortion, unbiased, max_variance, scale, restrictions=restrictions),
        output=output,
        held=held,
        alpha=alpha,
        robust=truth_value(robust, "robust"),
        also=read_also(also),
        tolerance=read_tolerance(tolerance),
        against=one_of(against, OPPONENTS, "against"),
        method=one_of(method, METHODS, "method"),
        mechanism=one_of(mechanism, MECHANISM_KINDS, "mechanism"),
        seed=whole_number(seed, "seed", least=0),
        coalition=whole_number(coalition, "coalition", least=1),
        resamples=read_resamples(resamples),
        splits=read_draws(splits, "splits"),
        time_limit=limit,
        seconds=TIME_LIMIT if time_limit is None else limit,
    )
    if request.coalition > 1 and request.against != "anyone":
        raise InputError("it counts only against anyone.", 'Add `against="anyone"`.', "coalition")
    has_cases = request.robust or bool(request.also)
    check_fits_the_search(restrictions, has_cases, cells, request.mechanism, request.method)
    check_fits_a_list(cells, request.mechanism, request.method)
    return request


class RequestFields(TypedDict):
    distortion: Exact
    unbiased: bool
    max_variance: float | None
    against: Opponent
    coalition: int
    mechanism: MechanismKind
    method: Method
    allowed_noise: str
    robust: bool
    epsilon: float | None
    max_delta: float | None
    min_output: Exact | None
    max_output: Exact | None
    never: tuple[Exact, ...]


def request_fields(request: Request) -> RequestFields:
    allowed, restrictions = request.allowed, request.allowed.restrictions
    return RequestFields(
        distortion=allowed.distortion,
        unbiased=allowed.unbiased,
        max_variance=None if allowed.max_variance is None else float(allowed.max_variance),
        against=request.against,
        coalition=request.coalition,
        mechanism=request.mechanism,
        method=request.method,
        allowed_noise=allowed.described(request.mechanism),
        robust=request.robust,
        epsilon=restrictions.epsilon,
        max_delta=restrictions.delta,
        min_output=restrictions.min_output,
        max_output=restrictions.max_output,
        never=restrictions.never,
    )


def claim_for(
    scenario: Scenario,
    request: Request,
    threat: ThreatModel,
    *,
    entropy: Bits,
    leakage: Bits,
    least_leakage: Bits | None,
) -> Claim:
    """Step 5: state the problem and the figures, for `verify` to check."""
    # Entropy and leakage add up to the prior entropy, so one gap serves both. Against anyone there
    # is no single prior entropy, and only the leakage is bounded.
    upper_bound = None
    if least_leakage is not None and request.against != "anyone":
        upper_bound = Bits(entropy + (leakage - least_leakage))
    return Claim(
        scenario=fingerprint(scenario),
        alpha=str(threat.assessor.measure.alpha),
        distortion=request.allowed.distortion,
        unbiased=request.allowed.unbiased,
        max_variance=request.allowed.max_variance,
        against=request.against,
        coalition=request.coalition,
        held=as_the_user_knows_them(scenario, threat.held),
        method=request.method,
        entropy=entropy,
        upper_bound=upper_bound,
        leakage=leakage,
        lower_bound=least_leakage,
        omits_unlinked=threat.omits_unlinked,
        restrictions=vars(request.allowed.restrictions) if request.allowed.restrictions else None,
    )
