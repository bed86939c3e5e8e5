"""How much does the output leak?"""

from dataclasses import replace

import numpy as np

from leakbound import cluster
from leakbound.arrays import Floats
from leakbound.assess.assessment import (
    Assessment,
    Assessor,
    Noises,
    heading,
    measure_for,
    shifts_matter,
)
from leakbound.checks import whole_number
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.errors import located
from leakbound.expr.tree import ZERO, names_in
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.measure.measure import Measure, vulnerability_of
from leakbound.measure.norms import LN2, nats, statistic
from leakbound.model.computation import Computation
from leakbound.model.inputs import Input
from leakbound.model.party import support
from leakbound.model.scenario import Scenario, exact_computation, opened_computation, release_of
from leakbound.model.tabulate import every_input, input_count
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Noise
from leakbound.studies.results import Analysis, Explanation, InputRow, Substitution

MOST_LISTED_INPUTS = 1000
_ROUGH_EXPOSURE = (
    "The chance that the target is pinned down is only an upper bound, and may be far too high: "
    "here very rare values cannot be told from impossible ones."
)


def analyze(
    scenario: Scenario,
    noise: NoiseArgument = None,
    *,
    alpha: float | str | None = None,
    repeats: int = 1,
    explain: bool = False,
    scheduler: object = None,
) -> Analysis:
    """The targets' entropy for each attacker input: the awae of Ah-Fat and Huth.

    `repeats` runs the same inputs that many times with fresh noise. `explain` adds the plan.
    `scheduler` is a Dask client or address.
    """
    repeats = whole_number(repeats, "repeats", least=1)
    noises = noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source):
        measure = measure_for(scenario, alpha)
        opened = Assessor(opened_computation(scenario), measure)
        if scenario.release is not None and repeats > 1:
            found = _repeated_release(scenario, measure, repeats)
        else:
            found = opened(noises, in_words=True, repeats=repeats)
        exact = None
        if noises or scenario.release is not None:
            exact = opened() if noises else _without_release(scenario, measure)
        rows, is_summary = _rows(found, exact)
        guesses = [one.guess_chance for one in found.figures]
        exposures = [one.exposure for one in found.figures]
        return Analysis(
            **heading(scenario, measure, *[_ROUGH_EXPOSURE] * found.exposure_is_rough),
            prior_entropy=measure.prior_entropy,
            average_entropy=found.average,
            worst_entropy=found.worst,
            worst_input=found.plan.attackers.example(found.worst_class),
            worst_leakage=max(measure.prior_entropy - found.worst, 0.0),
            error_bound=found.error,
            prior_vulnerability=vulnerability_of(measure.prior_entropy, measure.alpha),
            prior_guess_chance=2**-measure.guessing.prior_entropy,
            average_guess_chance=found.mean(guesses),
            worst_guess_chance=max(guesses),
            average_exposure=found.mean(exposures),
            worst_exposure=max(exposures),
            exposure_is_upper_bound=found.exposure_is_rough,
            by_input=rows,
            by_input_is_summary=is_summary,
            repeats=repeats,
            substitution=_substitution(scenario, noises, repeats, found, exact) if exact else None,
            plan=_explanation(found.plan) if explain else None,
        )


def planned(
    scenario: Scenario, noise: NoiseArgument = None, alpha: float | str | None = None
) -> Explanation:
    """The plan that `analyze` would follow, without the work."""
    merge_shifts = not shifts_matter(noise_by_output(scenario, noise))
    with located(file=scenario.source):
        assessor = Assessor(opened_computation(scenario), measure_for(scenario, alpha))
        return _explanation(assessor.plan(merge_shifts=merge_shifts))


def _explanation(plan: Plan) -> Explanation:
    steps, work, memory = plan.explanation()
    return Explanation(steps, work / 1e9, memory / 1e6)


def _releaser(scenario: Scenario) -> Releaser:
    release = release_of(scenario)
    assert release is not None
    return Releaser(release.trees, exact_computation(scenario), release.opened.with_role("virtual"))


def _seen_releaser(scenario: Scenario) -> Releaser:
    """The release of the outputs that the attackers see, and the exact outputs behind it."""
    whole, opened = _releaser(scenario), opened_computation(scenario)
    seen = opened.seen_by_attackers()
    trees = tuple(t for t, o in zip(whole.trees, opened.outputs, strict=True) if o in seen) or (
        ZERO,
    )
    needed = names_in(trees) | {output.name for output in seen}
    outputs = tuple(replace(o, audience=None) for o in whole.exact.outputs if o.name in needed)
    outputs = outputs or (replace(opened.outputs[0], tree=ZERO, audience=None),)
    return Releaser(trees, Computation(outputs, whole.exact.parties), whole.virtual)


def _without_release(scenario: Scenario, measure: Measure) -> Assessment:
    return Assessor(_seen_releaser(scenario).exact, measure)()


def _repeated_release(scenario: Scenario, measure: Measure, repeats: int) -> Assessment:
    releaser = _seen_releaser(scenario)
    return Assessor(releaser.exact, measure)(in_words=True, repeats=repeats, releaser=releaser)


def _rows(found: Assessment, exact: Assessment | None) -> tuple[tuple[InputRow, ...], bool]:
    """A row for each input; or, for a huge domain, for an example of each of the worst classes."""
    attackers = found.plan.attackers
    is_summary = input_count(attackers.parties) > MOST_LISTED_INPUTS
    inputs: list[Input]
    if is_summary:
        numbers = np.argsort(found.entropies, kind="stable")[:MOST_LISTED_INPUTS].tolist()
        inputs = [attackers.example(number) for number in numbers]
        chances = attackers.weights[numbers].tolist()
    else:
        inputs = list(every_input(attackers.parties))
        numbers, chances = attackers.classes_of(inputs), attackers.input_chances().tolist()
    before = exact.entropies[exact.plan.attackers.classes_of(inputs)].tolist() if exact else None
    rows = (
        InputRow(
            inputs[at],
            chances[at],
            float(found.entropies[number]),
            vulnerability_of(found.entropies[number], found.measure.alpha),
            found.figures[number].guess_chance,
            found.figures[number].exposure,
            before[at] if before else None,
        )
        for at, number in enumerate(numbers)
    )
    return tuple(rows), is_summary


def _renyi(chances: Floats, alpha: float) -> float:
    return nats(statistic([chances[None, :]], alpha), alpha) / LN2 + 0.0


def _substitution(
    scenario: Scenario, noises: Noises, repeats: int, found: Assessment, exact: Assessment
) -> Substitution:
    alpha = found.measure.alpha
    is_close: bool | None
    if noises:
        distortion, is_exact = max(noise.distortion for noise in noises.values()), True
        additive = [noise for noise in noises.values() if isinstance(noise, Noise)]
        is_close = True if len(additive) == len(noises) else None
        bits = sum(_renyi(offsets_and_chances(noise)[1], alpha) for noise in additive)
    else:
        releaser = _releaser(scenario)
        distortion, is_exact, is_close = releaser.facts()
        virtual = releaser.virtual.values()
        bits = sum((party.count or 1) * _renyi(support(party)[1], alpha) for party in virtual)
    # An output for others may carry what makes the whole release close.
    is_whole = bool(noises) or len(opened_computation(scenario).seen_by_attackers()) == len(
        exact_computation(scenario).outputs
    )
    return Substitution(
        distortion=distortion,
        distortion_is_exact=is_exact,
        is_close=is_close,
        gain=max(found.average - exact.average, 0.0),
        gain_upper_bound=repeats * bits if is_close and is_whole else None,
        average_without_noise=exact.average,
        worst_without_noise=exact.worst,
    )
