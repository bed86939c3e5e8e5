"""How much does the output leak?

`analyze` assesses what the attackers see, once for each class of their inputs that leak alike.
Where tables are out of reach, it gets ranges in their place. Where there is noise or a release, it
assesses the exact output too, and `substitution` compares the two.
"""

from dataclasses import replace
from functools import partial

from leakbound import cluster, deadline
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.cost import AssessmentCost
from leakbound.assess.fitting import naming_what_fits, what_would_fit
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort, read_effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import estimate, exact_cost
from leakbound.assess.resampling.spread import (
    Resampling,
    read_resamples,
    resampling,
    resampling_work,
)
from leakbound.checks import whole_number
from leakbound.errors import located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.measure.measure import vulnerability_of
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.results.measured import shared_fields
from leakbound.studies.analyze.explanation import Explainer
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.analyze.rows import input_rows, is_summary
from leakbound.studies.analyze.substitution import compare, visible_release

_ROUGH_EXPOSURE = (
    "The chance that the target is pinned down is only an upper bound, and may be far too high: "
    "here very rare values cannot be told from impossible ones."
)

_MOST_NODES_TO_FIT = 2000
"""With longer outputs, the search for a size that fits would run far past the time limit."""

_SECONDS_OVER_TO_FIT = 0.5

_SHARE_OF_THE_EXACT_OUTPUT = 0.1
"""Beside a range under noise, that of the exact output gets this share of the time and failure."""

INTERRUPTED = Resampling(sources=(), remarks=("The resampling was interrupted.",))


def analyze(
    scenario: Scenario,
    noise: NoiseArgument = None,
    *,
    alpha: float | str | None = None,
    repeats: int = 1,
    explain: bool = False,
    scheduler: object = None,
    precision: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    exact: bool = False,
    resamples: int | None = None,
) -> Analysis:
    """Measure what the attackers still do not know about the targets once they see the output.

    The answer depends on the attackers' own input, so it is given for each input, on average
    over their prior, and at the worst input, which a lying attacker would submit.

    It is exact if that is expected to take no longer than `time_limit`. Otherwise it is a range,
    which is proved or has a stated confidence, and each single figure is the range's cautious end.

    Args:
        scenario: The computation, its parties and the measure.
        noise: Noise that is added to the output: a `Noise` or `PerOutputNoise`, a mapping from
            offset to weight, a name such as "laplace(2)", or the path of a noise file. For
            several outputs, a mapping from their names to such noises.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        repeats: How many runs the attackers see, all on the same inputs and each with fresh noise.
        explain: Whether to add the engine's plan, or the routes to a range, to the result.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.
        precision: How wide a range of entropy may be, in bits. By default it is made as narrow as
            a few seconds allow, and then narrowed towards 0.005 bits if it is still wide.
        time_limit: The seconds for the whole call. It then settles for the range so far.
            By default 60; but with `exact`, there is no limit unless one is given.
        seed: For sampling. The same seed gives the same range, unless the time limit ends it.
        exact: Whether to give no range: take as long as the stated limits allow, or refuse.
        resamples: How often to resample the rows behind priors from files or observations, in the
            time that is left. By default 20 if that takes about a second, and else none.

    Returns:
        The entropies in bits, and the chances that the attackers guess right or know for sure.

    Raises:
        InputError: An argument is wrong, or does not fit the scenario.
        LimitError: Not even a range can be had within the limits. With `exact`, the work, the
            memory or the numerical error of the tables would pass its limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.load("examples/parity.toml")
        >>> result = lb.analyze(scenario)
        >>> round(result.prior_entropy, 4), round(result.average_entropy, 4)
        (0.9542, 0.0226)
        >>> round(lb.analyze(scenario, noise={-1: 1, 0: 1, 1: 1}).average_entropy, 4)
        0.5657
    """
    repeats = whole_number(repeats, "repeats", least=1)
    effort = read_effort(precision, time_limit, seed, exact)
    resamples = read_resamples(resamples)
    noises = noise_by_output(scenario, noise)
    with (
        effort.whole_study(),
        cluster.connected(scheduler),
        located(file=scenario.source),
        naming_what_fits(scenario),
    ):
        measure = measure_for(scenario, alpha)
        assessor = Assessor(opened_computation(scenario), measure)
        plain_assessor = _plain_assessor(scenario, assessor, noises)
        explainer = Explainer(
            plain_assessor,
            partial(_resampling_work, scenario, assessor, noises, repeats, resamples, effort),
        )
        shown = replace(effort, show_plan=explainer.show if explain else None)
        seen, plain = _estimates(scenario, assessor, plain_assessor, noises, repeats, shown)
        tables = seen.tables
        average_entropy, worst_entropy = seen.cautious_entropies
        average_chance, worst_chance = seen.average.guess_chance.high, seen.worst.guess_chance.high
        if tables:
            chances = [figures.guess_chance for figures in tables.figures]
            average_chance, worst_chance = tables.mean(chances), max(chances)
        notes = [_ROUGH_EXPOSURE] if tables and tables.exposure_is_rough else []
        return Analysis(
            **shared_fields(scenario, measure, notes),
            method=seen.method,
            confidence=1 - effort.failure if seen.failure else 1.0,
            prior_entropy=measure.prior_entropy,
            average_entropy=average_entropy,
            entropy_range=seen.average.entropy.ends,
            worst_entropy=worst_entropy,
            worst_entropy_range=seen.worst.entropy.ends,
            worst_input=seen.computation.as_declared(seen.worst_input),
            worst_is_searched=seen.worst_is_searched,
            worst_leakage=max(measure.prior_entropy - worst_entropy, 0.0),
            error_bound=tables.error if tables else seen.width,
            prior_vulnerability=vulnerability_of(measure.prior_entropy, measure.alpha),
            prior_guess_chance=2**-measure.guessing.prior_entropy,
            average_guess_chance=average_chance,
            guess_chance_range=seen.average.guess_chance.ends,
            worst_guess_chance=worst_chance,
            worst_guess_chance_range=seen.worst.guess_chance.ends,
            average_exposure=seen.average.exposure.high,
            worst_exposure=seen.worst.exposure.high,
            exposure_is_upper_bound=_exposure_is_upper_bound(seen),
            by_input=input_rows(seen, plain),
            by_input_is_summary=is_summary(seen),
            repeats=repeats,
            substitution=compare(scenario, noises, repeats, seen, plain) if plain else None,
            plan=explainer.explanation(seen, plain) if explain else None,
            advice=_advice(scenario, seen),
            resampling=_resampling(scenario, seen, noises, repeats, resamples, effort),
        )


def _plain_assessor(scenario: Scenario, assessor: Assessor, noises: Noises) -> Assessor | None:
    """That of the exact output, if noise or a release is opened in its place."""
    if noises:
        return assessor
    if scenario.release is None:
        return None
    return Assessor(visible_release(scenario).exact, assessor.measure)


def _estimates(
    scenario: Scenario,
    assessor: Assessor,
    plain_assessor: Assessor | None,
    noises: Noises,
    repeats: int,
    effort: Effort,
) -> tuple[Estimate, Estimate | None]:
    """What the attackers see; and the exact output, if there is noise or a release."""
    if plain_assessor is None:
        return estimate(assessor, effort, in_words=True), None

    if effort.exact:
        # A refusal of the exact output must not come after all the work on the noisy one.
        exact_cost(plain_assessor)
    main, effort = effort, replace(effort, show_plan=None)
    main = main.part(0, 1, 1 - _SHARE_OF_THE_EXACT_OUTPUT)
    with deadline.share(1 - _SHARE_OF_THE_EXACT_OUTPUT):
        if scenario.release is not None and repeats > 1:
            # Each run draws the virtual parties afresh, and keeps the other inputs.
            release = visible_release(scenario)
            seen = estimate(plain_assessor, main, in_words=True, repeats=repeats, releaser=release)
        else:
            seen = estimate(assessor, main, noises, in_words=True, repeats=repeats)
    # A result that is proved stays so.
    failure_share = _SHARE_OF_THE_EXACT_OUTPUT if seen.failure else 0
    time_share = 1 if seen.tables else _SHARE_OF_THE_EXACT_OUTPUT
    return seen, estimate(plain_assessor, effort.part(1, time_share, failure_share))


def _resampling(
    scenario: Scenario,
    seen: Estimate,
    noises: Noises,
    repeats: int,
    resamples: int | None,
    effort: Effort,
) -> Resampling | None:
    def measured(resample: Scenario, its_effort: Effort) -> Estimate:
        measure = measure_for(resample, seen.measure.alpha)
        if resample.release is not None and repeats > 1:
            release = visible_release(resample)
            exact = Assessor(release.exact, measure)
            return estimate(exact, its_effort, in_words=True, repeats=repeats, releaser=release)
        assessor = Assessor(opened_computation(resample), measure)
        return estimate(assessor, its_effort, noises, in_words=True, repeats=repeats)

    has_plain_tables = seen.tables is not None and repeats == 1
    cost = (Assessor(seen.computation, seen.measure), noises) if has_plain_tables else None
    try:
        return resampling(scenario, measured, resamples, effort, cost)
    except KeyboardInterrupt:
        # The stated figures are known by now, and must not be lost.
        return INTERRUPTED


def _resampling_work(
    scenario: Scenario,
    assessor: Assessor,
    noises: Noises,
    repeats: int,
    resamples: int | None,
    effort: Effort,
    cost: AssessmentCost,
) -> float:
    tables = (assessor, noises) if repeats == 1 else None
    return resampling_work(scenario, resamples, effort, tables, cost.work)


def _advice(scenario: Scenario, seen: Estimate) -> tuple[str, ...]:
    nodes = sum(output.tree.size for output in opened_computation(scenario).outputs)
    seconds = deadline.seconds_left() + _SECONDS_OVER_TO_FIT
    if not seen.is_too_wide or nodes > _MOST_NODES_TO_FIT or not deadline.seconds_left():
        return seen.notes
    fitting = what_would_fit(scenario, seconds)
    return (*seen.notes, fitting) if fitting else seen.notes


def _exposure_is_upper_bound(seen: Estimate) -> bool:
    if seen.tables:
        return seen.tables.exposure_is_rough
    return bool(max(seen.average.exposure.width, seen.worst.exposure.width) > 0)
