"""How much does the output leak?

`analyze` assesses what the attackers see, once for each class of their inputs that leak alike.
Where there is noise or a release, it assesses the exact output too, and `substitution` compares
the two.
"""

import numpy as np

from leakbound import cluster
from leakbound.assess.assessment import Assessment, Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.observation import shifts_matter
from leakbound.checks import whole_number
from leakbound.engine.plan import Plan
from leakbound.errors import located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.measure.measure import vulnerability_of
from leakbound.model.inputs import every_input, input_count
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.results.measured import shared_fields
from leakbound.studies.analyze.result import Analysis, Explanation, InputRow
from leakbound.studies.analyze.substitution import compare, visible_release

_MOST_LISTED_INPUTS = 1000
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
    """Measure what the attackers still do not know about the targets once they see the output.

    The answer depends on the attackers' own input, so it is given for each input, on average
    over their prior, and at the worst input, which a lying attacker would submit.

    Args:
        scenario: The computation, its parties and the measure.
        noise: Noise that is added to the output: a `Noise` or `PerOutputNoise`, a mapping from
            offset to weight, a name such as "laplace(2)", or the path of a noise file. For
            several outputs, a mapping from their names to such noises.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        repeats: How many runs the attackers see, all on the same inputs and each with fresh noise.
        explain: Whether to add the engine's plan to the result.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.

    Returns:
        The entropies in bits, and the chances that the attackers guess right or know for sure.

    Raises:
        InputError: An argument is wrong, or does not fit the scenario.
        LimitError: The work, the memory or the numerical error would pass its limit.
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
    noises = noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source):
        measure = measure_for(scenario, alpha)
        assess = Assessor(opened_computation(scenario), measure)
        if scenario.release is not None and repeats > 1:
            # Each run draws the virtual parties afresh, and keeps the other inputs.
            release = visible_release(scenario)
            assess_exact = Assessor(release.exact, measure)
            seen = assess_exact(in_words=True, repeats=repeats, releaser=release)
        else:
            seen = assess(noises, in_words=True, repeats=repeats)

        exact = None
        if noises:
            exact = assess()
        elif scenario.release is not None:
            exact = Assessor(visible_release(scenario).exact, measure)()

        guess_chances = [figures.guess_chance for figures in seen.figures]
        exposures = [figures.exposure for figures in seen.figures]
        return Analysis(
            **shared_fields(scenario, measure, [_ROUGH_EXPOSURE] if seen.exposure_is_rough else []),
            prior_entropy=measure.prior_entropy,
            average_entropy=seen.average,
            worst_entropy=seen.worst,
            worst_input=seen.plan.example(seen.worst_class),
            worst_leakage=max(measure.prior_entropy - seen.worst, 0.0),
            error_bound=seen.error,
            prior_vulnerability=vulnerability_of(measure.prior_entropy, measure.alpha),
            prior_guess_chance=2**-measure.guessing.prior_entropy,
            average_guess_chance=seen.mean(guess_chances),
            worst_guess_chance=max(guess_chances),
            average_exposure=seen.mean(exposures),
            worst_exposure=max(exposures),
            exposure_is_upper_bound=seen.exposure_is_rough,
            by_input=_input_rows(seen, exact),
            by_input_is_summary=_has_too_many_inputs(seen),
            repeats=repeats,
            substitution=compare(scenario, noises, repeats, seen, exact) if exact else None,
            plan=_explanation(seen.plan) if explain else None,
        )


def explain_plan(
    scenario: Scenario, noise: NoiseArgument = None, alpha: float | str | None = None
) -> Explanation:
    """The plan that `analyze` would follow, without the work."""
    merge_shifts = not shifts_matter(noise_by_output(scenario, noise))
    with located(file=scenario.source):
        assessor = Assessor(opened_computation(scenario), measure_for(scenario, alpha))
        return _explanation(assessor.plan(merge_shifts=merge_shifts))


def _explanation(plan: Plan) -> Explanation:
    steps, nanoseconds, memory_bytes = plan.explanation()
    return Explanation(steps, seconds=nanoseconds / 1e9, megabytes=memory_bytes / 1e6)


def _has_too_many_inputs(seen: Assessment) -> bool:
    return input_count(seen.plan.attackers.parties) > _MOST_LISTED_INPUTS


def _input_rows(seen: Assessment, exact: Assessment | None) -> tuple[InputRow, ...]:
    """A row for each input; or, for a huge domain, for an example of each of the worst classes."""
    attackers = seen.plan.attackers
    if _has_too_many_inputs(seen):
        classes = np.argsort(seen.entropies, kind="stable")[:_MOST_LISTED_INPUTS].tolist()
        inputs = [attackers.example(number) for number in classes]
        probabilities = attackers.weights[classes].tolist()
    else:
        inputs = list(every_input(attackers.parties))
        classes = attackers.classes_of(inputs)
        probabilities = attackers.input_chances().tolist()

    without_noise: list[float | None] = [None] * len(inputs)
    if exact:
        # The exact output may sort the inputs into other classes.
        own = [exact.plan.computation.as_flat(seen.plan.computation.as_declared(i)) for i in inputs]
        without_noise = exact.entropies[exact.plan.attackers.classes_of(own)].tolist()

    return tuple(
        InputRow(
            input=seen.plan.computation.as_declared(inputs[row]),
            probability=probabilities[row],
            entropy=float(seen.entropies[number]),
            vulnerability=vulnerability_of(seen.entropies[number], seen.measure.alpha),
            guess_chance=seen.figures[number].guess_chance,
            exposure=seen.figures[number].exposure,
            entropy_without_noise=without_noise[row],
        )
        for row, number in enumerate(classes)
    )
