"""How much privacy does each amount of distortion buy?

`frontier` poses the problem of `optimize` once, and `curve` solves it at a number of distortions.
Each optimum is then set beside the usual mechanisms, and beside what a lying attacker achieves.
A list, or a table that is too large, goes `by_candidates`. Several cases, a guarantee and values
not to publish go to `restricted`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from leakbound import cluster, progress
from leakbound.assess.arguments import (
    AllowedNoise,
    allowed_noise,
    check_fits_a_list,
    noisy_output,
    read_tolerance,
)
from leakbound.assess.candidates.search import instead_of
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.cases import Case, cases_of, read_also
from leakbound.assess.restrictions.arguments import check_fits_the_search, read_restrictions
from leakbound.assess.restrictions.least_distortion import naming_the_least_distortion
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.search import default_tolerance, search
from leakbound.assess.threat_model import ThreatModel
from leakbound.checks import real_number, truth_value, whole_number
from leakbound.choices import MECHANISM_KINDS, MechanismKind, one_of
from leakbound.errors import InputError, LimitError, located
from leakbound.exact import Exact, Number, in_units
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario, output_units
from leakbound.results.measured import shared_fields
from leakbound.solvers.clock import Clock
from leakbound.studies.frontier.by_candidates import CandidateCurve
from leakbound.studies.frontier.curve import Curve
from leakbound.studies.frontier.points import point_by_solver
from leakbound.studies.frontier.restricted import CurveByCandidates, CurveBySolver, RestrictedCurve
from leakbound.studies.frontier.result import Frontier, FrontierPoint
from leakbound.units import Bits

_OPPONENTS: tuple[Literal["average", "worst"], ...] = ("average", "worst")

# The problem against a liar is convex, so its gap closes this far. A difference counts only if it
# is well above that.
_LIAR_TOLERANCE = Bits(1e-6)
_NOTABLE_BITS = 1e-5


def frontier(
    scenario: Scenario,
    up_to: Number,
    *,
    goal: float | None = None,
    against: Literal["average", "worst"] = "average",
    mechanism: MechanismKind = "additive",
    unbiased: bool = False,
    max_variance: Number | None = None,
    robust: bool = False,
    also: Sequence[Scenario] = (),
    epsilon: float | None = None,
    delta: float | None = None,
    min_output: Number | None = None,
    max_output: Number | None = None,
    never: Sequence[Number] = (),
    tolerance: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    noise: NoiseArgument = None,
    scheduler: object = None,
) -> Frontier:
    """Find the most entropy that noise can leave at each distortion, beside the usual mechanisms.

    For a list, and for a number whose tables are out of reach, each point is the best noise found
    among candidates, as in `optimize`. A goal is then reached if the cautious end reaches it.

    Args:
        scenario: The computation, its parties and the measure.
        up_to: The largest distortion, in the output's units. Up to 31 distortions are spread
            between 0 and this.
        goal: An entropy in bits. The least distortion that reaches it is found, even between
            those points.
        against: Whom the noise must stand against. "average": attackers whose input follows
            their prior. "worst": attackers who see the noise's distribution and then choose their
            input.
        mechanism: "additive" is one distribution of offsets for all outputs. "per-output" has one
            for each exact output.
        unbiased: Whether the noise must have a mean of exactly 0.
        max_variance: The largest mean square that the noise may have, in the output's units
            squared.
        robust: Whether to seek the least regret: the most bits that the noise loses, in any case,
            against the best allowed noise for that case. The cases are the scenario, and attackers
            who know and choose every input but the targets'.
        also: Further cases for the regret: scenarios with another prior, goal or alpha. Each keeps
            its own alpha. Without `robust`, the cases are only the scenario and these.
        epsilon: With `delta`, allows only noise with this guarantee of differential privacy, for
            any two values of one target and any inputs of the others.
        delta: The most delta that the noise may have at `epsilon`.
        min_output: The least value that may be published. Only for per-output noise.
        max_output: The greatest value that may be published. Only for per-output noise.
        never: Values that may never be published. Only for per-output noise.
        tolerance: The gap to the optimum at which each search stops, in bits. By default 1e-6 if
            the problem is convex, and else 1e-3.
        time_limit: The time that all the searches share, in seconds.
        seed: For ranges that are sampled.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        output: The name of the output that gets the noise, if there are several.
        noise: Noise on the other outputs, which is held fixed: a mapping from their names to
            noises, in any form that `analyze` takes.
        scheduler: A Dask client, or the address of a scheduler, to build the tables on.

    Returns:
        The entropies in bits at each distortion, and the least distortion that reaches the goal.

    Raises:
        InputError: An argument is wrong or does not fit the others, the scenario has a release,
            or the output is a word or has no regular step. Or no noise has the guarantee, or
            keeps some output from the forbidden values; the message says what it would take.
        LimitError: The number of offsets would pass a limit, or not even a range can be had.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> y, z = lb.Party("target", range=(0, 3)), lb.Party("spectator", range=(0, 1))
        >>> lb.frontier(lb.Scenario("y + z", {"y": y, "z": z}), up_to=2, goal=1.2).distortion
        2
    """
    held = noise_by_output(scenario, noise)
    with located(file=scenario.source):
        output = noisy_output(scenario, output, held)
        scale, step, cells = output_units(scenario, output)
    restrictions = read_restrictions(epsilon, delta, min_output, max_output, never)
    allowed = allowed_noise(up_to, unbiased, max_variance, scale, "up_to", restrictions)
    robust, others = truth_value(robust, "robust"), read_also(also)
    tolerance = read_tolerance(tolerance)
    against = _opponent(against)
    mechanism = one_of(mechanism, MECHANISM_KINDS, "mechanism")
    goal = None if goal is None else real_number(goal, "goal")
    effort = Effort(
        time_limit=real_number(time_limit, "time_limit", least=0),
        seed=whole_number(seed, "seed", least=0),
    )
    check_fits_the_search(restrictions, robust or bool(others), cells, mechanism, "certified")
    check_fits_a_list(cells, mechanism)
    is_per_output = mechanism == "per-output"

    with cluster.connected(scheduler), located(file=scenario.source), naming_what_fits(scenario):
        measure = measure_for(scenario, alpha)
        prior_entropy = measure.prior_entropy
        threat = ThreatModel.of(scenario, measure, against, coalition=1, output=output, held=held)
        restricted = RestrictedOutput(scenario, threat, allowed, is_per_output)
        cases = cases_of(
            scenario,
            threat,
            robust=robust,
            also=others,
            coalition=1,
            is_per_output=is_per_output,
            reach=allowed.in_codes.distortion,
        )
        by_solver = partial(
            _by_solver, threat, allowed, mechanism, tolerance, goal, effort.time_limit
        )
        by_candidates = partial(_by_candidates, threat, allowed, step, tolerance, goal, effort)
        if restricted or len(cases) > 1:
            curve = partial(_restricted, cases, restricted, tolerance, goal, effort)
            by_solver, by_candidates = (
                partial(curve, has_tables=True),
                partial(curve, has_tables=False),
            )
        with naming_the_least_distortion(restricted, "up_to"):
            try:
                solved = by_candidates() if cells > 1 else by_solver()
            except LimitError as refusal:
                if cells > 1 or is_per_output:
                    raise
                with instead_of(refusal):
                    solved = by_candidates()
    points, liar_leakage = solved.points, solved.liar_leakage
    least_distortion = None if solved.least_code is None else in_units(solved.least_code, scale)

    # A liar cannot be stopped if it learns something, and no noise improves on none or reaches
    # the goal.
    liar_bound = prior_entropy - liar_leakage
    noise_is_useless = (
        not points[0].distortion and liar_bound < points[0].worst_entropy + _NOTABLE_BITS
    )
    goal_is_missed = goal is not None and liar_bound < goal
    return Frontier(
        **shared_fields(scenario, measure, [*allowed.notes, *restricted.notes]),
        points=points,
        distortion=least_distortion,
        goal_bits=goal,
        goal_is_settled=goal is None or _is_settled(goal, least_distortion, points),
        prior_entropy=prior_entropy,
        liar_upper_bound=liar_bound,
        liar_cannot_be_stopped=liar_leakage > _NOTABLE_BITS
        and (noise_is_useless or goal_is_missed),
        gaps_are_closed=solved.gaps_are_closed,
        confidence=solved.confidence,
        against=against,
        mechanism=mechanism,
        allowed_noise=allowed.described(mechanism),
        cases=tuple(case.name for case in cases) if len(cases) > 1 else (),
        is_restricted=bool(restricted),
    )


class _Solved(NamedTuple):
    """The points, the least distortion in codes that reaches the goal, and a liar's least leak."""

    points: tuple[FrontierPoint, ...]
    least_code: int | None
    liar_leakage: Bits
    gaps_are_closed: bool
    confidence: float = 1.0


def _by_solver(
    threat: ThreatModel,
    allowed: AllowedNoise,
    mechanism: MechanismKind,
    tolerance: Bits | None,
    goal: float | None,
    seconds: float,
) -> _Solved:
    is_per_output = mechanism == "per-output"
    threat.check_size(is_per_output)
    design = threat.design_problem(is_per_output)
    curve = Curve(design, allowed.in_codes, tolerance or default_tolerance(design), Clock(seconds))
    curve.solve_spread()
    least_code = None if goal is None else curve.least_distortion_reaching(Bits(goal))
    liar_leakage = _least_leakage_to_a_liar(threat, curve)
    distortions = progress.tracked(sorted(curve.optima), "Comparing", len(curve.optima))
    points = tuple(_point(threat, curve, each, allowed.scale) for each in distortions)
    are_closed = all(found.is_closed(curve.tolerance) for found in curve.optima.values())
    return _Solved(points, least_code, liar_leakage, are_closed)


def _by_candidates(
    threat: ThreatModel,
    allowed: AllowedNoise,
    step: int,
    tolerance: Bits | None,
    goal: float | None,
    effort: Effort,
) -> _Solved:
    curve = CandidateCurve(threat, allowed.in_codes, step, tolerance, effort)
    least_code = curve.solve(goal)
    return _Solved(
        points=curve.points(allowed.scale),
        least_code=least_code,
        liar_leakage=curve.least_leakage_to_a_liar(),
        gaps_are_closed=curve.gaps_are_closed,
        confidence=1 - effort.failure if curve.is_sampled else 1.0,
    )


def _restricted(
    cases: Sequence[Case],
    output: RestrictedOutput,
    tolerance: Bits | None,
    goal: float | None,
    effort: Effort,
    *,
    has_tables: bool,
) -> _Solved:
    curve: RestrictedCurve
    if has_tables:
        curve = CurveBySolver(cases, output, tolerance, effort.time_limit)
    else:
        curve = CurveByCandidates(cases, output, tolerance, effort)
    least_code = curve.solve(goal)
    solved = curve.points()
    # The worst input leaks at least what the average one does.
    prior_entropy = cases[0].threat.assessor.measure.prior_entropy
    return _Solved(
        points=tuple(one.point for one in solved),
        least_code=least_code,
        liar_leakage=Bits(max(prior_entropy - solved[-1].point.upper_bound, 0.0)),
        gaps_are_closed=all(one.is_closed for one in solved),
        confidence=1 - effort.failure if any(one.is_sampled for one in solved) else 1.0,
    )


def _opponent(against: object) -> Literal["average", "worst"]:
    if against == "anyone":
        raise InputError(
            "a frontier is one target's entropy, so 'anyone' does not fit.",
            "Use 'worst', or optimize.",
            "against",
        )
    return one_of(against, _OPPONENTS, "against")


def _least_leakage_to_a_liar(threat: ThreatModel, curve: Curve) -> Bits:
    """What the worst input is proved to leak under every noise of the largest distortion."""
    is_per_output = curve.design.is_per_output
    # Inputs that only shift the output count as one class, but per-output noise tells them apart.
    if threat.against == "worst" or (
        len(threat.assessor.plan().attackers) == 1 and not is_per_output
    ):
        return curve.optima[curve.constraints.distortion].least_leakage
    design = replace(threat, against="worst").design_problem(is_per_output)
    clock = curve.share_of_time(searches_left=1)
    found = search(design, curve.constraints, _LIAR_TOLERANCE, clock, design.score(None))
    return found.least_leakage


def _point(threat: ThreatModel, curve: Curve, distortion: int, scale: int) -> FrontierPoint:
    """The point at a distortion that is given in codes, as the curve has it."""
    constraints = replace(curve.constraints, distortion=distortion)
    optimum, plain = curve.optima[distortion], curve.score_without_noise
    return point_by_solver(threat, curve.design, optimum, constraints, plain, scale)


def _is_settled(goal: float, least: Exact | None, points: tuple[FrontierPoint, ...]) -> bool:
    """Whether it is proved that no distortion below `least` reaches the goal; or none at all."""
    below = [point for point in points if least is None or point.distortion < least]
    if below:
        return below[-1].upper_bound < goal
    # That no candidate had the guarantee at a smaller distortion proves nothing.
    return not least or points[0].entropy_range is None
