"""How much privacy does each amount of distortion buy?

`frontier` poses the problem of `optimize` once, and `solving` solves it at a number of distortions.
Each optimum is then set beside the usual mechanisms, and beside what a lying attacker achieves.
"""

from collections.abc import Sequence
from typing import Literal

from leakbound import cluster
from leakbound.assess.arguments import (
    allowed_noise,
    check_fits_a_list,
    noisy_output,
    read_tolerance,
)
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.regret.cases import read_also
from leakbound.assess.restrictions.arguments import check_fits_the_search, read_restrictions
from leakbound.assess.threat_model import ThreatModel
from leakbound.checks import real_number, truth_value, whole_number
from leakbound.choices import MECHANISM_KINDS, MechanismKind, one_of
from leakbound.errors import InputError, located
from leakbound.exact import Number
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario, output_units
from leakbound.results.measured import shared_fields
from leakbound.studies.frontier.outcome import SolvedCurve, first_reaching
from leakbound.studies.frontier.result import Frontier, FrontierPoint
from leakbound.studies.frontier.solving import FrontierRequest, FrontierSolution, solve_frontier

_OPPONENTS: tuple[Literal["average", "worst"], ...] = ("average", "worst")

_NOTABLE_BITS = 1e-5
"""A difference counts only if it is well above the gap of the search against a liar."""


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
            between 0 and this; fewer if the tables are large.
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
        time_limit: The seconds for the whole call. When they are up, the distortions that remain
            are left out. If exact tables do not fit into them, candidates are compared by their
            ranges, and additive noise stands in for per-output noise.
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
        scale, _, cells = output_units(scenario, output)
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

    with (
        effort.whole_study(),
        cluster.connected(scheduler),
        located(file=scenario.source),
        naming_what_fits(scenario),
    ):
        measure = measure_for(scenario, alpha)
        threat = ThreatModel.of(scenario, measure, against, coalition=1, output=output, held=held)
        request = FrontierRequest(
            scenario=scenario,
            threat=threat,
            allowed=allowed,
            mechanism=mechanism,
            robust=robust,
            also=others,
            tolerance=tolerance,
            goal=goal,
            effort=effort,
        )
        solution = solve_frontier(request)
    return _result(request, solution, against)


def _result(
    request: FrontierRequest, solution: FrontierSolution, against: Literal["average", "worst"]
) -> Frontier:
    measure, curve, goal = request.threat.assessor.measure, solution.curve, request.goal
    least = None if goal is None else first_reaching(curve.points, goal)

    # A liar cannot be stopped if it learns something, and no noise improves on none or reaches
    # the goal.
    liar_bound, first = measure.prior_entropy - curve.liar_leakage, curve.points[0]
    noise_is_useless = not first.distortion and liar_bound < first.worst_entropy + _NOTABLE_BITS
    goal_is_missed = goal is not None and liar_bound < goal
    fields = shared_fields(
        request.scenario, measure, [*request.allowed.notes, *solution.output.notes]
    )
    fields["warnings"] += tuple(f"{one} Raise `time_limit`." for one in solution.warnings)
    return Frontier(
        **fields,
        points=curve.points,
        distortion=None if least is None else least.distortion,
        goal_bits=goal,
        goal_is_settled=goal is None or _is_settled(goal, least, curve),
        prior_entropy=measure.prior_entropy,
        liar_upper_bound=liar_bound,
        liar_cannot_be_stopped=curve.liar_leakage > _NOTABLE_BITS
        and (noise_is_useless or goal_is_missed),
        gaps_are_closed=curve.gaps_are_closed,
        confidence=curve.confidence,
        against=against,
        mechanism=solution.mechanism,
        allowed_noise=request.allowed.described(solution.mechanism),
        cases=tuple(case.name for case in solution.cases) if len(solution.cases) > 1 else (),
        is_restricted=bool(solution.output),
    )


def _opponent(against: object) -> Literal["average", "worst"]:
    if against == "anyone":
        raise InputError(
            "a frontier is one target's entropy, so 'anyone' does not fit.",
            "Use 'worst', or optimize.",
            "against",
        )
    return one_of(against, _OPPONENTS, "against")


def _is_settled(goal: float, least: FrontierPoint | None, curve: SolvedCurve) -> bool:
    """Whether it is proved that no distortion below that of `least` reaches the goal; or none."""
    if least is None:
        return curve.points[-1].upper_bound < goal
    if not least.distortion:
        return True
    # Unless the bisection was done, there are unsolved distortions just below.
    if not curve.is_complete:
        return False
    below = [point for point in curve.points if point.distortion < least.distortion]
    # That no candidate had the guarantee at a smaller distortion proves nothing.
    return below[-1].upper_bound < goal if below else least.entropy_range is None
