"""What can attackers learn who may ask again, with a new input each time?

`rounds` says what is kept from round to round, and `model` lists it. `adaptive` then collects
`findings` from both sides:

    attacks   `greedy` ones, which `play` scores exactly and `simulation` by sampling; and the best
              one, by `search`
    limits    from `capacity`, and from `search`

Where there is no model, or it falls short, `fixed_inputs` asks the questions of `analyze`.
"""

import contextlib
import math

import numpy as np

from leakbound import deadline, progress
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.ranges.effort import Effort, read_effort
from leakbound.assess.ranges.estimator import CUT_SHORT
from leakbound.checks import truth_value, whole_number
from leakbound.errors import LimitError, brief, located
from leakbound.estimate.budget import Budget
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.results.measured import shared_fields
from leakbound.studies.attack.adaptive import AdaptiveAttacks
from leakbound.studies.attack.capacity import capacity_from_ranges
from leakbound.studies.attack.findings import MOST_ROUNDS, RoundLimits
from leakbound.studies.attack.fixed_inputs import FixedInputs
from leakbound.studies.attack.model import build_model
from leakbound.studies.attack.queries import Queries
from leakbound.studies.attack.result import Attack, RoundRow
from leakbound.studies.attack.rounds import Round
from leakbound.studies.attack.work import ShownWorkMeter

_SHARE_FOR_THE_MODEL = 0.4
_SHARE_BESIDE_A_MODEL = 0.5
"""Of the time limit, for the questions of `analyze`."""

_WIDE = 1.05
"""A range whose ends are this far apart, as a ratio, gets advice."""

_ONLY_SOME_INPUTS = "The attackers have too many inputs to examine, so the attack tries only some."
_NO_MODEL = (
    "What the attackers may believe is too large to list, so the range rests on easier questions. "
    "A larger step, smaller groups or fewer outputs would narrow it."
)
_NOBODY_IS_FRESH = "No spectator's input is used, so `fresh=True` changes nothing."


def attack(
    scenario: Scenario,
    rounds: int,
    noise: NoiseArgument = None,
    *,
    fresh: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
) -> Attack:
    """Find the best attack of a party that may ask again, and choose its input each time.

    The attackers choose each input after seeing all outputs so far, and guess after the last. The
    targets keep their inputs. Noise and virtual parties are drawn anew in each round.

    The answer is exact where that is feasible. Otherwise it runs from the best attack that was
    found to a limit that no attack passes. It is always a chance of a right guess, or an expected
    score, whatever the scenario's `alpha`.

    Args:
        scenario: The computation, its parties and the attackers' goal.
        rounds: How often the computation is run, from 1 to 1,000.
        noise: Noise that is added to the output, in any form that `analyze` takes.
        fresh: Whether the spectators draw new inputs in each round. By default they keep theirs.
        time_limit: The seconds that it may take. It then settles for the range so far.
            By default 60.
        seed: For sampling. The same seed gives the same result, unless the time limit ends it.

    Returns:
        The chance of a right guess after each round, the attack, and when the secret is gone.

    Raises:
        InputError: An argument is wrong, or does not fit the scenario.
        LimitError: There are too many rounds, or not even one round has a range.

    Examples:
        >>> import leakbound as lb
        >>> parties = {
        ...     "x": lb.Party("attacker", range=(1, 1000)),
        ...     "y": lb.Party("target", range=(1, 1000)),
        ... }
        >>> result = lb.attack(lb.Scenario("x < y", parties), rounds=8)
        >>> round(result.guess_chance, 6), result.gone_after
        (0.256, 10)
        >>> result.strategy[0].input
        {'x': 500}
    """
    rounds = _read_rounds(rounds)
    fresh = truth_value(fresh, "fresh")
    effort = read_effort(None, time_limit, seed, exact=False)
    noises = noise_by_output(scenario, noise)
    with effort.whole_study():
        budget = effort.budget()
    # The budget keeps the time. Once that is up, what is left to do still gives a true range.
    with located(file=scenario.source), deadline.lifted():
        measure = measure_for(scenario, math.inf)
        round_ = Round.of(scenario, measure, noises, fresh)
        findings = RoundLimits(measure, rounds)
        notes = _investigate(round_, findings, effort, budget)
        assert findings.attack is not None
        found, its_rounds = findings.attack
        listing = found.listing(its_rounds)

    by_round = tuple(_row(findings, number) for number in range(1, rounds + 1))
    return Attack(
        **shared_fields(scenario, measure, notes),
        rounds=rounds,
        fresh=fresh,
        method=by_round[-1].method,
        confidence=1 - effort.failure if findings.is_sampled else 1.0,
        prior_guess_chance=findings.before,
        guess_chance=by_round[-1].guess_chance,
        guess_chance_range=by_round[-1].guess_chance_range,
        by_round=by_round,
        guess_chance_ever=max(min(findings.ceiling, 1.0), by_round[-1].guess_chance),
        gone_guess_chance=findings.gone,
        gone_after=findings.gone_after,
        not_gone_before=findings.not_gone_before,
        gone_confidence=1 - effort.failure if findings.gone_is_sampled else 1.0,
        strategy_rule=found.rule,
        strategy=listing.steps,
        strategy_guess_chance=listing.guess_chance,
        strategy_is_complete=listing.is_complete,
    )


def _read_rounds(given: int) -> int:
    rounds = whole_number(given, "rounds", least=1)
    if rounds > MOST_ROUNDS:
        raise LimitError(
            f"{brief(rounds)} is past the limit of {MOST_ROUNDS:,}.",
            "Use fewer. The result also limits what any number of rounds can reach.",
            "rounds",
        )
    return rounds


def _investigate(round_: Round, findings: RoundLimits, effort: Effort, budget: Budget) -> list[str]:
    """Fill in the findings. Returns notes on what stood in the way."""
    random = np.random.default_rng(effort.seed)
    targets = round_.measure.gain.secrets.members.keys()
    queries = Queries.of(round_.attackers, targets, random, budget)
    findings.add_capacity(capacity_from_ranges(round_))

    model, played = None, 0
    with progress.task("Attacking", budget.work) as update, budget.giving_up_in_time():
        meter = ShownWorkMeter(budget.work, budget.clock, update)
        with contextlib.suppress(LimitError):
            model = build_model(round_, queries, meter.part(_SHARE_FOR_THE_MODEL * meter.left))
        if model:
            with deadline.lifted():
                attacks = AdaptiveAttacks(
                    round_, model, findings, meter, random, effort.failure / 2
                )
            with contextlib.suppress(deadline.PastDeadlineError):
                attacks.run()
            played = attacks.rounds_played

    # Tables reach further than beliefs do, if there is nothing to adapt or only one round.
    is_plain = queries.leaves_no_choice or findings.rounds == 1
    is_unscored = played < findings.rounds and not findings.is_sampled
    falls_short = is_plain or not played or (is_unscored and round_.is_deterministic)
    falls_short |= round_.draws_inputs and not (model and model.is_stored)
    if findings.attack is None or (falls_short and findings.is_open(findings.rounds)):
        share = effort.part(0, _SHARE_BESIDE_A_MODEL if model else 1, 1 / 2)
        FixedInputs(round_, queries, findings, share, budget.clock).run(model, played)

    is_open = findings.is_open(findings.rounds)
    low, high = findings.ends(findings.rounds)
    uses_fresh = any(party.role == "spectator" for party in round_.drawn_parties.values())
    applies = {
        _NOBODY_IS_FRESH: round_.is_fresh and not (uses_fresh and round_.draws_inputs),
        _ONLY_SOME_INPUTS: is_open and not queries.is_every_class,
        _NO_MODEL: not model and high > _WIDE * low,
        CUT_SHORT: budget.clock.has_cut,
    }
    return [note for note, is_so in applies.items() if is_so]


def _row(findings: RoundLimits, rounds: int) -> RoundRow:
    ends = findings.ends(rounds)
    if findings.is_open(rounds):
        return RoundRow(rounds, "sampled" if findings.is_sampled else "bounded", ends[1], ends)
    chance = min(max(float(findings.low[rounds]), ends[0]), ends[1])
    return RoundRow(rounds, "exact", chance, ends)
