"""What `optimize` was asked, and the parts of its result that only repeat that."""

from dataclasses import dataclass
from typing import TypedDict

from leakbound.assess.arguments import (
    AllowedNoise,
)
from leakbound.assess.regret.cases import Case, cases_of
from leakbound.assess.threat_model import ThreatModel
from leakbound.choices import (
    MechanismKind,
    Method,
    Opponent,
)
from leakbound.exact import Exact
from leakbound.files.claim import Claim
from leakbound.files.noise_argument import as_the_user_knows_them
from leakbound.model.scenario import Scenario, fingerprint
from leakbound.units import Bits


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `optimize` that steer the search, once they are checked."""

    allowed: AllowedNoise
    tolerance: Bits | None
    against: Opponent
    method: Method
    mechanism: MechanismKind
    seed: int
    seconds: float
    coalition: int
    robust: bool = False
    also: tuple[Scenario, ...] = ()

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
        restrictions=vars(request.allowed.restrictions) if request.allowed.restrictions else None,
    )
