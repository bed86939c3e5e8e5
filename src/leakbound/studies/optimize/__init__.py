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

Steps 2 to 4 are in `by_solver`. A list, or a table that is too large, goes `by_candidates`;
`search` chooses. With several cases, `assess.regret` takes steps 2 to 4 for each, and then for all
together. `advice` and `other_rows` then test the noise, in the time that is left.
"""

from collections.abc import Sequence
from dataclasses import replace

from leakbound import cluster, deadline
from leakbound.assess.fitting import naming_what_fits
from leakbound.choices import MechanismKind, Method, Opponent
from leakbound.errors import located
from leakbound.exact import Number
from leakbound.files.noise_argument import NoiseArgument
from leakbound.model.scenario import Scenario
from leakbound.studies.optimize.advice import with_advice
from leakbound.studies.optimize.other_rows import with_held_out, with_resampling
from leakbound.studies.optimize.request import read_request
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.optimize.search import best_noise

_INTERRUPTED = "Ctrl-C ended the checks that follow the search."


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
    time_limit: float | None = None,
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
        time_limit: The seconds for the whole call. If exact tables do not fit into them, candidates
            are compared by their ranges, and additive noise stands in for per-output noise. By
            default the search gets 60 s, and exact tables take as long as they need.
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
            the other half. By default 12 if that takes about two seconds, and else none.

    Returns:
        The noise, the entropy that it leaves, and a bound that no allowed noise passes, in bits.

    Raises:
        InputError: An argument is wrong or does not fit the others, the scenario has a release,
            or the output is a word or has no regular step. Or no noise has the guarantee, or
            keeps some output from the forbidden values; the message says what it would take.
        LimitError: The number of offsets would pass a limit, not even a range can be had, or the
            time ran out before any noise was found that keeps the restrictions.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> best = lb.optimize(lb.load("examples/parity.toml"), distortion=1)
        >>> print(best.noise)
        {-1: 0.298, 0: 0.491, 1: 0.211}
        >>> round(best.entropy, 4), best.gap_is_closed
        (0.7752, True)
    """
    request = read_request(
        scenario,
        distortion,
        against=against,
        coalition=coalition,
        mechanism=mechanism,
        unbiased=unbiased,
        max_variance=max_variance,
        robust=robust,
        also=also,
        epsilon=epsilon,
        delta=delta,
        min_output=min_output,
        max_output=max_output,
        never=never,
        method=method,
        tolerance=tolerance,
        time_limit=time_limit,
        seed=seed,
        alpha=alpha,
        output=output,
        noise=noise,
        resamples=resamples,
        splits=splits,
    )
    with (
        deadline.time_limit(request.time_limit),
        cluster.connected(scheduler),
        located(file=scenario.source),
        naming_what_fits(scenario),
    ):
        threat = request.threat_in(scenario)
        best = best_noise(scenario, request, threat)
        if best.stopped_by == "interrupt":
            return best
        try:
            for with_check in (with_advice, with_resampling, with_held_out):
                best = with_check(best, scenario, request, threat)
        except KeyboardInterrupt:
            # The noise has been found, and must not be lost.
            return replace(best, notes=(*best.notes, _INTERRUPTED))
        return best
