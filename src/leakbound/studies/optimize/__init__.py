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

Steps 2 to 4 are in `by_solver`. A list, or a table that is too large, goes `by_candidates`.
With several cases, `assess.regret` takes steps 2 to 4 for each, and then for all together.
"""

from collections.abc import Sequence

from leakbound import cluster
from leakbound.assess.arguments import (
    allowed_noise,
    check_fits_a_list,
    noisy_output,
    read_tolerance,
)
from leakbound.assess.candidates.search import instead_of
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.regret.cases import read_also
from leakbound.assess.resampling.cost import read_draws
from leakbound.assess.resampling.spread import read_resamples
from leakbound.assess.restrictions.arguments import check_fits_the_search, read_restrictions
from leakbound.assess.restrictions.least_distortion import naming_the_least_distortion
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.restrictions.search import check_rules_fit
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
from leakbound.errors import InputError, LimitError, located
from leakbound.exact import Number
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario, output_units
from leakbound.studies.optimize.advice import with_advice
from leakbound.studies.optimize.by_candidates import optimum_by_candidates
from leakbound.studies.optimize.by_solver import optimum_by_solver
from leakbound.studies.optimize.other_rows import with_other_rows
from leakbound.studies.optimize.request import Request
from leakbound.studies.optimize.result import Optimum


def optimize(
    scenario: Scenario,
    distortion: Number,
    *,
    against: Opponent = "average",
    coalition: int = 1,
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
    method: Method = "certified",
    tolerance: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    noise: NoiseArgument = None,
    scheduler: object = None,
    resamples: int | None = None,
    splits: int | None = None,
) -> Optimum:
    """Find the bounded noise that leaves the attackers least sure, and prove that none does better.

    At the time limit, or on Ctrl-C, the best noise so far is returned with its true gap.

    A list gets one noise, which is drawn anew for each cell. For a list, and for a number whose
    tables are out of reach, the result is the best among many candidates. Its entropy may then be
    a range, and its bound is still proved, but the gap may stay open.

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
        method: "certified" proves its result. "basin-hopping" is the search of Ah-Fat and Huth,
            which proves nothing.
        tolerance: The gap to the optimum at which to stop, in bits. By default 1e-6 if the problem
            is convex, and else 1e-3.
        time_limit: How long to search, in seconds.
        seed: For basin-hopping's random restarts, and for ranges that are sampled.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        output: The name of the output that gets the noise, if there are several.
        noise: Noise on the other outputs, which is held fixed: a mapping from their names to
            noises, in any form that `analyze` takes.
        scheduler: A Dask client, or the address of a scheduler, to build the tables on.
        resamples: How often to resample the rows behind priors from files or observations, and
            measure the noise again. By default 20 if that takes about a second, and else none.
        splits: How often to search again on half of those rows, and compare with uniform noise on
            the other half. By default 12 if that takes about two seconds, and else none. The
            resamples and the splits each have a `time_limit` of their own.

    Returns:
        The noise, the entropy that it leaves, and a bound that no allowed noise passes, in bits.

    Raises:
        InputError: An argument is wrong or does not fit the others, the scenario has a release,
            or the output is a word or has no regular step. Or no noise has the guarantee, or
            keeps some output from the forbidden values; the message says what it would take.
        LimitError: The number of offsets would pass a limit, or not even a range can be had.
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
        scale, _, cells = output_units(scenario, output)
    restrictions = read_restrictions(epsilon, delta, min_output, max_output, never)
    request = Request(
        allowed=allowed_noise(distortion, unbiased, max_variance, scale, restrictions=restrictions),
        robust=truth_value(robust, "robust"),
        also=read_also(also),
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

    resamples, splits = read_resamples(resamples), read_draws(splits, "splits")
    has_cases = request.robust or bool(request.also)
    check_fits_the_search(restrictions, has_cases, cells, request.mechanism, request.method)
    check_fits_a_list(cells, request.mechanism, request.method)

    with cluster.connected(scheduler), located(file=scenario.source), naming_what_fits(scenario):
        measure = measure_for(scenario, alpha)
        threat = ThreatModel.of(scenario, measure, request.against, request.coalition, output, held)
        best = _search(scenario, request, threat)
        best = with_advice(best, scenario, request, threat)
        return with_other_rows(best, scenario, request, threat, _search, resamples, splits)


def _search(scenario: Scenario, request: Request, threat: ThreatModel) -> Optimum:
    is_per_output = request.mechanism == "per-output"
    restricted = RestrictedOutput(scenario, threat, request.allowed, is_per_output)
    with naming_the_least_distortion(restricted, "distortion"):
        check_rules_fit(restricted, request.allowed.in_codes)
        task = scenario, request, request.cases(scenario, threat), restricted
        if restricted.is_a_list:
            return optimum_by_candidates(*task)
        try:
            return optimum_by_solver(*task)
        except LimitError as refusal:
            if is_per_output or request.method != "certified":
                raise
            with instead_of(refusal):
                return optimum_by_candidates(*task)
