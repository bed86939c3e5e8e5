"""Which bounded noise protects best, and what proves that none does better?

The path from a scenario to its certificate:

1. `ThreatModel` says whom the noise must stand against.
2. Its `design_problem` holds a table P(output, secret) for each class of attacker input. From here
   on, the scenario plays no part.
3. `assess.search.search` hands the tables to the solvers. They return a noise, and an attack: a
   way of guessing that does well against every allowed noise. What the attack is sure to learn is
   a lower bound on the leakage, and so the attack is the certificate.
4. The noise is scored afresh from its whole weights. The gap is its leakage less that bound.
5. The noise, the `Claim` and the certificate make a noise file. `verify` repeats steps 1, 2 and 4,
   and gets the bound from the certificate by arithmetic alone.
"""

from dataclasses import dataclass, replace
from typing import Any

from leakbound import cluster, progress
from leakbound.assess.arguments import (
    AllowedNoise,
    allowed_noise,
    noisy_output,
    read_tolerance,
    scale_for_a_search,
)
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.paper_search import basin_hopping_search
from leakbound.assess.search import NO_HELP, default_tolerance, search, uniform
from leakbound.assess.threat_model import ThreatModel
from leakbound.assess.worst_case import worst_case
from leakbound.checks import real_number, whole_number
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
from leakbound.exact import Number
from leakbound.files.claim import Claim
from leakbound.files.noise_argument import NoiseArgument, as_the_user_knows_them, noise_by_output
from leakbound.files.noise_file import NoiseFile
from leakbound.measure.measure import Measure
from leakbound.model.scenario import Scenario, fingerprint, opened_outputs
from leakbound.noise.codes import noise_in_units
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, PerOutputNoise
from leakbound.results.measured import shared_fields
from leakbound.solvers.clock import Clock, StopReason
from leakbound.studies.optimize.result import Optimum
from leakbound.units import Bits

_ROUNDING = Bits(1e-12)


def optimize(
    scenario: Scenario,
    distortion: Number,
    *,
    against: Opponent = "average",
    coalition: int = 1,
    mechanism: MechanismKind = "additive",
    unbiased: bool = False,
    max_variance: Number | None = None,
    method: Method = "certified",
    tolerance: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    noise: NoiseArgument = None,
    scheduler: object = None,
) -> Optimum:
    """Find the bounded noise that leaves the attackers least sure, and prove that none does better.

    At the time limit, or on Ctrl-C, the best noise so far is returned with its true gap.

    Args:
        scenario: The computation, its parties and the measure.
        distortion: The most that the noise may move the output, in the output's units. It is
            rounded down to what the output can be moved by, such as tenths.
        against: Whom the noise must stand against. "average": attackers whose input follows
            their prior. "worst": attackers who see the noise's distribution and then choose their
            input. "anyone": any coalition, whichever other party it targets.
        coalition: The most parties that collude. Only for `against="anyone"`.
        mechanism: "additive" is one distribution of offsets for all outputs. "per-output" has one
            for each exact output, which protects better and costs more in a secure run.
        unbiased: Whether the noise must have a mean of exactly 0.
        max_variance: The largest mean square that the noise may have, in the output's units
            squared.
        method: "certified" proves its result. "basin-hopping" is the search of Ah-Fat and Huth,
            which proves nothing.
        tolerance: The gap to the optimum at which to stop, in bits. By default 1e-6 if the problem
            is convex, and else 1e-3.
        time_limit: How long to search, in seconds.
        seed: The seed of basin-hopping's random restarts.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        output: The name of the output that gets the noise, if there are several.
        noise: Noise on the other outputs, which is held fixed: a mapping from their names to
            noises, in any form that `analyze` takes.
        scheduler: A Dask client, or the address of a scheduler, to build the tables on.

    Returns:
        The noise, the entropy that it leaves, and a bound that no allowed noise passes, in bits.

    Raises:
        InputError: An argument is wrong or does not fit the others, the scenario has a release,
            or the output is a list, is a word or has no regular step.
        LimitError: The tables or the number of offsets would pass a limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> best = lb.optimize(lb.load("examples/parity.toml"), distortion=1)
        >>> print(best.noise)
        {-1: 0.298, 0: 0.491, 1: 0.211}
        >>> round(best.entropy, 4), best.gap_is_closed
        (0.7752, True)
    """
    held = noise_by_output(scenario, noise)
    with located(file=scenario.source):
        output = noisy_output(scenario, output, held)
        scale = scale_for_a_search(scenario, output)
    request = _Request(
        allowed=allowed_noise(distortion, unbiased, max_variance, scale),
        tolerance=read_tolerance(tolerance),
        against=one_of(against, OPPONENTS, "against"),
        method=one_of(method, METHODS, "method"),
        mechanism=one_of(mechanism, MECHANISM_KINDS, "mechanism"),
        seed=whole_number(seed, "seed", least=0),
        seconds=real_number(time_limit, "time_limit", least=0),
        coalition=whole_number(coalition, "coalition", least=1),
    )
    if request.coalition > 1 and request.against != "anyone":
        raise InputError("it counts only against anyone.", 'Add `against="anyone"`.', "coalition")

    with cluster.connected(scheduler), located(file=scenario.source):
        measure = measure_for(scenario, alpha)
        threat = ThreatModel.of(scenario, measure, request.against, request.coalition, output, held)
        is_per_output = request.mechanism == "per-output"
        threat.check_size(is_per_output)
        design = threat.design_problem(is_per_output)
        solution = _solve(request, threat, design)
        solution = _without_filler_rule(solution, scenario, output, design)
        claim = _claim(scenario, measure, request, threat, solution)
        best_noise = noise_in_units(solution.noise, scale)
        file = NoiseFile(best_noise, output, claim.as_json(), solution.certificate)

        # What the result sets beside the optimum.
        worst_entropy, worst_input = worst_case(threat, solution.noise, solution.score)
        uniform_score = (design.additive or design).score(uniform(design, request.allowed.in_codes))

    # Against anyone, the figures are those of the most exposed party.
    is_for_anyone = request.against == "anyone"
    return Optimum(
        **shared_fields(scenario, measure, [*request.allowed.notes, *threat.notes]),
        noise=best_noise,
        entropy=claim.entropy,
        upper_bound=claim.upper_bound,
        leakage=claim.leakage,
        lower_bound=claim.lower_bound,
        gap=solution.gap,
        gap_is_closed=solution.gap_is_closed,
        noise_helps=solution.score is not solution.score_without_noise,
        stopped_by=None if solution.gap_is_closed else solution.stopped_by,
        prior_entropy=claim.entropy + claim.leakage if is_for_anyone else measure.prior_entropy,
        leakage_without_noise=solution.score_without_noise.leakage,
        entropy_without_noise=solution.score_without_noise.entropy,
        entropy_with_uniform_noise=uniform_score.entropy,
        worst_entropy=worst_entropy,
        worst_input=worst_input,
        error_bound=solution.score.error,
        distortion=claim.distortion,
        unbiased=claim.unbiased,
        max_variance=None if claim.max_variance is None else float(claim.max_variance),
        against=request.against,
        coalition=request.coalition,
        mechanism=request.mechanism,
        method=request.method,
        output=output,
        allowed_noise=request.allowed.described(request.mechanism),
        _file=file,
    )


@dataclass(frozen=True, kw_only=True)
class _Request:
    """The arguments of `optimize` that steer the search, once they are checked."""

    allowed: AllowedNoise
    tolerance: Bits | None
    against: Opponent
    method: Method
    mechanism: MechanismKind
    seed: int
    seconds: float
    coalition: int


@dataclass(frozen=True, kw_only=True)
class _Solution:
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

    @property
    def gap(self) -> Bits | None:
        if self.least_leakage is None:
            return None
        return Bits(self.score.leakage - self.least_leakage)


def _solve(request: _Request, threat: ThreatModel, design: DesignProblem) -> _Solution:
    """Step 3: search by the requested method, until the gap closes or the time is up."""
    tolerance = request.tolerance or default_tolerance(design)
    without_noise = design.score(None)
    with progress.task("Searching", request.seconds) as update:
        clock = Clock(request.seconds, update, ends_on_interrupt=True)
        if request.method == "certified":
            found = search(design, request.allowed.in_codes, tolerance, clock, without_noise)
            return _Solution(
                noise=found.noise,
                score=found.score,
                score_without_noise=without_noise,
                stopped_by=found.stopped_by,
                least_leakage=found.least_leakage,
                certificate=found.certificate(),
                gap_is_closed=bool(found.is_closed(tolerance)),
            )
        noise, stopped_by = basin_hopping_search(
            threat, design, request.allowed.in_codes, tolerance, request.seed, clock
        )
        score = design.score(noise)
    helps = score.leakage < without_noise.leakage - NO_HELP
    return _Solution(
        noise=noise if helps else NO_NOISE,
        score=score if helps else without_noise,
        score_without_noise=without_noise,
        stopped_by=stopped_by,
    )


def _without_filler_rule(
    solution: _Solution, scenario: Scenario, output: str, design: DesignProblem
) -> _Solution:
    """A filler stands in the tables where the output is withheld, and so gets a rule.

    The user never sees that number. Its rule is dropped, unless a real output needs it too.
    """
    noise = solution.noise
    cells = opened_outputs(scenario).layouts[output].cells
    fillers = {cell.filler for cell in cells if cell.flag is not None}
    if not isinstance(noise, PerOutputNoise) or fillers.isdisjoint(noise.rules):
        return solution
    rules = {value: rule for value, rule in noise.rules.items() if value not in fillers}
    fewer = PerOutputNoise(rules, noise.otherwise)
    is_as_good = abs(design.score(fewer).leakage - solution.score.leakage) < _ROUNDING
    return replace(solution, noise=fewer) if is_as_good else solution


def _claim(
    scenario: Scenario,
    measure: Measure,
    request: _Request,
    threat: ThreatModel,
    solution: _Solution,
) -> Claim:
    """Step 5: state the problem and the figures, for `verify` to check."""
    # Entropy and leakage add up to the prior entropy, so one gap serves both. Against anyone there
    # is no single prior entropy, and only the leakage is bounded.
    upper_bound = None
    if solution.gap is not None and request.against != "anyone":
        upper_bound = Bits(solution.score.entropy + solution.gap)
    return Claim(
        scenario=fingerprint(scenario),
        alpha=str(measure.alpha),
        distortion=request.allowed.distortion,
        unbiased=request.allowed.unbiased,
        max_variance=request.allowed.max_variance,
        against=request.against,
        coalition=request.coalition,
        held=as_the_user_knows_them(scenario, threat.held),
        method=request.method,
        entropy=solution.score.entropy,
        upper_bound=upper_bound,
        leakage=solution.score.leakage,
        lower_bound=solution.least_leakage,
    )
