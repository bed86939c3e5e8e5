"""Steps 3 and 4 on exact tables: a noise and its score, by whichever method was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from leakbound import deadline, progress
from leakbound.assess.candidates.guaranteed import guaranteed_shapes
from leakbound.assess.candidates.shapes import usual_shapes
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.paper_search import basin_hopping_search
from leakbound.assess.regret.problem import most_leakage
from leakbound.assess.regret.search import LeastRegret, least_regret, regret_tolerance
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import restricted_search
from leakbound.assess.search import NO_HELP, uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise, PerOutputNoise
from leakbound.solvers.clock import Clock, StopReason
from leakbound.studies.optimize.cases import CaseOutcome, RegretOutcome
from leakbound.studies.optimize.request import Request
from leakbound.units import Bits


@dataclass(frozen=True, kw_only=True)
class SolverOutcome:
    """A noise and its score; from the certified method, also a bound and its proof.

    Where no noise helps, `score` is the very object `score_without_noise`.
    """

    noise: Mechanism
    score: Score
    score_without_noise: Score
    stopped_by: StopReason | None
    least_leakage: Bits | None = None
    certificate: dict[str, Any] | None = None
    gap_is_closed: bool = False
    regret: RegretOutcome | None = None

    @property
    def gap(self) -> Bits | None:
        if self.least_leakage is None:
            return None
        return Bits(self.score.leakage - self.least_leakage)


def search_the_tables(
    request: Request,
    threat: ThreatModel,
    designs: Sequence[DesignProblem],
    restricted: RestrictedOutput,
    reserve: float,
) -> SolverOutcome:
    """Step 3: search until the gap closes, or only `reserve` seconds of the time are left."""
    design, constraints = designs[0], request.allowed.in_codes
    tolerance = request.tolerance or regret_tolerance(designs)
    without_noise = design.score(None)
    with deadline.leaving(reserve):
        seconds = request.seconds_to_search()
    with progress.task("Searching", seconds) as update:
        clock = Clock(seconds, update, ends_on_interrupt=request.ends_on_interrupt, reserve=reserve)
        if len(designs) > 1:
            least = least_regret(designs, restricted, constraints, tolerance, clock)
            return SolverOutcome(
                noise=least.noise,
                score=least.scores[0] if least.noise.distortion else without_noise,
                score_without_noise=without_noise,
                stopped_by=least.stopped_by,
                least_leakage=least.as_stated.least_leakage,
                gap_is_closed=bool(least.is_closed(tolerance)),
                regret=_regret_outcome(least),
            )
        if request.method == "certified":
            found = restricted_search(
                design, restricted, constraints, tolerance, clock, without_noise
            )
            return SolverOutcome(
                noise=found.noise,
                score=found.score,
                score_without_noise=without_noise,
                stopped_by=found.stopped_by,
                least_leakage=found.least_leakage,
                certificate=found.certificate(),
                gap_is_closed=bool(found.is_closed(tolerance)),
            )
        noise, stopped_by = basin_hopping_search(
            threat, design, constraints, tolerance, request.seed, clock
        )
        score = design.score(noise)
    helps = score.leakage < without_noise.leakage - NO_HELP
    return SolverOutcome(
        noise=noise if helps else NO_NOISE,
        score=score if helps else without_noise,
        score_without_noise=without_noise,
        stopped_by=stopped_by,
    )


def _regret_outcome(least: LeastRegret) -> RegretOutcome:
    outcomes = [
        CaseOutcome(score, regret, own.noise, own.score, own.least_leakage, own.certificate())
        for score, regret, own in zip(least.scores, least.regrets, least.optima, strict=True)
    ]
    return RegretOutcome(outcomes, least.bound, least.certificate())


def without_a_search(
    request: Request, designs: Sequence[DesignProblem], restricted: RestrictedOutput
) -> SolverOutcome:
    """The plainest allowed noise, scored exactly, if the search had no time for a first step.

    All that is proved is that no noise leaks less than nothing.
    """
    constraints, step, nothing = request.allowed.in_codes, restricted.step, Bits(0.0)
    if restricted.cap:
        noise: Mechanism = guaranteed_shapes(restricted.cap, constraints, step)[0].noise
    elif constraints.is_constrained:
        noise = next(usual_shapes(constraints, step, scales=1)).noise
    else:
        noise = uniform(designs[0], constraints)
    scores = [(design.additive or design).score(noise) for design in designs]
    plain = [design.score(None) for design in designs]
    gain = max(before.leakage - after.leakage for before, after in zip(plain, scores, strict=True))
    if gain <= NO_HELP and restricted.admits(NO_NOISE):
        noise, scores = NO_NOISE, plain
    if restricted.is_per_output:
        assert isinstance(noise, Noise)
        noise = PerOutputNoise({}, otherwise=noise)
    outcomes = [CaseOutcome(one, most_leakage(one), noise, one, nothing, {}) for one in scores]
    return SolverOutcome(
        noise=noise,
        score=scores[0],
        score_without_noise=plain[0],
        stopped_by="time limit",
        least_leakage=nothing if request.method == "certified" else None,
        regret=RegretOutcome(outcomes, nothing, {}) if len(designs) > 1 else None,
    )
