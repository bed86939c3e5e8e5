"""What if the attackers know more?

`stress` measures one scenario and noise against ever stronger attackers. Each kind of figure has a
module of its own, and one that is out of reach leaves the others standing.

    spectators      they know some of the spectators' inputs; `known_spectators` picks those
    drawn_inputs    the same from samples, where those inputs are too many
    known_fields    they know some fields of the target
    capacity        they have any prior on the targets, and any goal
    privacy         they are those of differential privacy
    shared          the time, the confidence and the notes, which all of these share

The informed attackers come from `assess.informed`, and the guarantees from `assess.guarantees`.
"""

from collections.abc import Sequence
from contextlib import suppress

from leakbound import cluster, deadline
from leakbound.assess.informed import informed_figures
from leakbound.assess.ranges.effort import read_effort
from leakbound.checks import whole_number
from leakbound.errors import LimitError, located
from leakbound.estimate.bracket import Bracket
from leakbound.exact import Number
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import (
    Scenario,
    opened_computation,
    read_alpha,
    remarks,
    scenario_gain,
)
from leakbound.studies.stress.capacity import capacity_of
from leakbound.studies.stress.known_fields import kind_rows, kinds_of, read_fields
from leakbound.studies.stress.known_spectators import spectator_counts
from leakbound.studies.stress.privacy import (
    privacy_fields,
    read_delta,
    read_epsilon,
    within_guarantee,
)
from leakbound.studies.stress.result import KindRow, Stress, figures_of
from leakbound.studies.stress.shared import StressTest
from leakbound.studies.stress.spectators import spectator_rows
from leakbound.views.ranges import Ends

_MOST_FOR_A_FIGURE = 0.5
_MOST_FOR_THE_KINDS = 0.7
"""Of the time that is left, so that a figure which overruns its plan does not starve the rest."""


def stress(
    scenario: Scenario,
    noise: NoiseArgument = None,
    *,
    epsilon: Number | None = None,
    delta: Number | None = None,
    known: str | Sequence[str] | None = None,
    alpha: float | str | None = None,
    repeats: int = 1,
    scheduler: object = None,
    precision: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    exact: bool = False,
) -> Stress:
    """Measure how the protection falls as the attackers know more than the scenario says.

    They may know some spectators' inputs, choose all other inputs, know fields of the target, or
    have any prior at all. The strongest are those of differential privacy, for whom two inputs are
    neighbours if one target has any two values of its domain.

    Args:
        scenario: The computation, its parties and the measure.
        noise: Noise that is added to the output, in any form that `analyze` takes.
        epsilon: The epsilon of differential privacy at which to give delta.
        delta: The delta at which to give epsilon.
        known: Fields of the target that the attackers know, as `["rank", "sex"]` or `"rank,sex"`.
            If several targets have a field, write `"me.rank"`.
        alpha: The order of the entropy, in place of the scenario's.
        repeats: How many runs the attackers see, all on the same inputs and each with fresh noise.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.
        precision: How wide a range of entropy may be, in bits.
        time_limit: The seconds for the whole call, which all figures share.
            By default 60; but with `exact`, there is no limit unless one is given.
        seed: For sampling. The same seed gives the same ranges, unless the time limit ends them.
        exact: Whether to give no range: take as long as the stated limits allow, or give None.

    Returns:
        The figures of each kind of attacker. One that is out of reach is None, with a note.

    Raises:
        InputError: An argument is wrong, or does not fit the scenario.
        LimitError: The noise, or the number of kinds of person, is past its limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> parties = {"me": lb.Party("target", values=[0, 1])}
        >>> parties["others"] = lb.Party("spectator", like="me", count=60)
        >>> result = lb.stress(lb.Scenario("me + sum(others)", parties), "uniform(2)", epsilon=1)
        >>> round(result.guess_chance, 3), round(result.informed_guess_chance, 3)
        (0.548, 0.6)
        >>> result.delta
        0.2
    """
    repeats = whole_number(repeats, "repeats", least=1)
    at_epsilon, at_delta = read_epsilon(epsilon), read_delta(delta)
    effort = read_effort(precision, time_limit, seed, exact)
    noises = noise_by_output(scenario, noise)
    fields = read_fields(scenario, known)
    with effort.whole_study(), cluster.connected(scheduler), located(file=scenario.source):
        kinds = kinds_of(scenario, fields) if fields else None
        order = read_alpha(scenario.alpha if alpha is None else alpha)
        test = StressTest(scenario, order, noises, repeats, effort)
        before = stated = informed = capacity = None
        with suppress(LimitError):
            before = test.measure.prior_entropy, 2**-test.measure.guessing.prior_entropy
        # What was asked for by name comes first, and the many rows of spectators last.
        with deadline.share(_MOST_FOR_A_FIGURE):
            privacy = privacy_fields(test, at_epsilon, at_delta)
        with deadline.share(_MOST_FOR_THE_KINDS):
            by_kind = kind_rows(test, kinds, test.effort_for(0, 0.6)) if kinds else None
        with test.if_in_reach("The figures of the stated attackers are", _MOST_FOR_A_FIGURE):
            stated = within_guarantee(test, _stated(test), privacy)
        with test.if_in_reach("The figures of the informed attackers are", _MOST_FOR_A_FIGURE):
            informed = within_guarantee(test, _informed(test), privacy)
        with test.if_in_reach("The capacity is", _MOST_FOR_A_FIGURE):
            capacity = capacity_of(test, test.effort_for(3, 0.25))
        ends = stated or Bracket(), informed or Bracket()
        by_spectators = spectator_rows(test, test.effort_for(4, 0.6), *ends)
    worst_kind = _of_worst_kind(by_kind or ())
    of_informed = figures_of(informed)
    notes, warnings = remarks(scenario)
    return Stress(
        alpha=order,
        goal=scenario_gain(scenario).goal,
        notes=(*notes, *test.notes),
        warnings=warnings,
        **figures_of(stated),
        **privacy,
        confidence=1 - effort.failure if test.is_sampled else 1.0,
        repeats=repeats,
        prior_entropy=before and before[0],
        prior_guess_chance=before and before[1],
        spectators=sum(spectator_counts(scenario).values()),
        by_known_spectators=by_spectators,
        informed_guess_chance=of_informed["guess_chance"],
        informed_guess_chance_range=of_informed["guess_chance_range"],
        informed_entropy=of_informed["entropy"],
        informed_entropy_range=of_informed["entropy_range"],
        known_guess_chance=worst_kind and worst_kind[1],
        known_guess_chance_range=worst_kind,
        known=by_kind,
        capacity=capacity.high if capacity else None,
        capacity_range=capacity.ends if capacity else None,
        _informed_failure=informed.failure if informed else 0.0,
        at_epsilon=None if at_epsilon is None else float(at_epsilon),
        at_delta=None if at_delta is None else float(at_delta),
    )


def _stated(test: StressTest) -> Bracket:
    return test.estimate(opened_computation(test.scenario), test.effort_for(1, 0.25)).average


def _informed(test: StressTest) -> Bracket:
    effort = test.effort_for(2, 0.3)
    found = informed_figures(test.scenario, test.measure, test.noises, effort, test.repeats)
    test.is_sampled |= found.failure > 0
    return Bracket(guess_chance=found.guess_chance, entropy=found.entropy, failure=found.failure)


def _of_worst_kind(rows: Sequence[KindRow]) -> Ends | None:
    """None unless every kind was measured."""
    ranges = [row.guess_chance_range for row in rows if row.guess_chance_range]
    if not rows or len(ranges) < len(rows):
        return None
    return max(low for low, _ in ranges), max(high for _, high in ranges)
