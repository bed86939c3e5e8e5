"""The result of `attack`. Its words are in `words`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from leakbound.choices import AnswerMethod
from leakbound.results.measured import MeasuredResult
from leakbound.studies.attack.strategy import AttackStep
from leakbound.studies.attack.words import describe_attack
from leakbound.views import plots
from leakbound.views.blocks import Block
from leakbound.views.phrases import success_name
from leakbound.views.ranges import Ends
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 40


@dataclass(frozen=True)
class RoundRow:
    """The best attack that ends after so many rounds. It need not be the start of a longer one.

    Attributes:
        round: The number of rounds.
        method: "exact", "bounded" or "sampled", as in `Attack`.
        guess_chance: Its chance of a right guess; unless that is exact, the most that it can be.
        guess_chance_range: What the best attack found earns, and what no attack passes.
    """

    round: int
    method: AnswerMethod
    guess_chance: float
    guess_chance_range: Ends


@dataclass(frozen=True, kw_only=True)
class Attack(MeasuredResult):
    """What attackers learn who may ask again: the result of `attack`.

    Each chance is that of a right guess after the last round, or else the expected score.

    Attributes:
        rounds: How often the computation is run.
        fresh: Whether the spectators draw new inputs in each round.
        method: "exact" if the attack is proved best; "bounded" for a range that is proved; or
            "sampled".
        confidence: The probability that all the ranges hold together. It is 1 unless one of
            `by_round` is sampled.
        prior_guess_chance: The chance before the first round.
        guess_chance: The chance of the best attack; unless that is exact, the most that it can be.
        guess_chance_range: What the best attack found earns, and what no attack passes.
        by_round: A `RoundRow` for each number of rounds from 1. These are the rows of `table()`.
        guess_chance_ever: No attack passes this, in any number of rounds.
        gone_guess_chance: The chance at which the secret counts as gone: 99% of the way from
            `prior_guess_chance` to the chance of somebody who knows it.
        gone_after: The fewest rounds in which an attack was found to reach that. They may be more
            than `rounds`. None if no such attack was found.
        not_gone_before: No attack reaches it in fewer rounds. None if none ever does.
        gone_confidence: The probability that those two hold. It is 1 unless they are sampled.
        strategy_rule: How the attack that was found chooses its inputs, in words.
        strategy: That attack, as steps. Start at the first, submit its input, and follow the branch
            of what is opened. It lists whole rounds, with at most 20,000 branches in all.
        strategy_guess_chance: What the listed steps earn. None if they list no guesses.
        strategy_is_complete: Whether they are the whole attack, with every guess.
        alpha: Infinity, the order of the entropy that goes with a chance of a right guess.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data and on the method.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> from dataclasses import replace
        >>> scenario = replace(lb.load("examples/millionaires.toml"), property=None)
        >>> result = lb.attack(scenario, rounds=3)
        >>> [round(row.guess_chance, 4) for row in result.by_round]
        [0.02, 0.04, 0.08]
    """

    rounds: int
    fresh: bool
    method: AnswerMethod
    confidence: float
    prior_guess_chance: float
    guess_chance: float
    guess_chance_range: Ends
    by_round: tuple[RoundRow, ...] = field(repr=False)
    guess_chance_ever: float
    gone_guess_chance: float
    gone_after: int | None
    not_gone_before: int | None
    gone_confidence: float
    strategy_rule: str
    strategy: tuple[AttackStep, ...] = field(repr=False)
    strategy_guess_chance: float | None
    strategy_is_complete: bool

    def _describe(self) -> Iterator[Block]:
        return describe_attack(self)

    def _rows(self) -> list[Row]:
        return [
            {
                "round": row.round,
                "guess_chance": row.guess_chance,
                "guess_chance_low": row.guess_chance_range[0],
                "guess_chance_high": row.guess_chance_range[1],
                "method": row.method,
            }
            for row in self.by_round
        ]

    def _draw(self, ax: Axes) -> None:
        from matplotlib.ticker import PercentFormatter

        rounds = range(self.rounds + 1)
        ranges = [(self.prior_guess_chance,) * 2, *(r.guess_chance_range for r in self.by_round)]
        lows, highs = zip(*ranges, strict=True)
        marker = "o" if self.rounds <= _MOST_MARKERS else ""
        is_exact = all(row.method == "exact" for row in self.by_round)
        label = "best attack" if is_exact else "best attack found"
        ax.plot(rounds, lows, marker=marker, color=plots.BLUE, label=label, clip_on=False, zorder=3)
        if not is_exact:
            ax.plot(
                rounds, highs, "--", color=plots.RED, label="limit on any attack", clip_on=False
            )
            ax.fill_between(rounds, lows, highs, color=plots.BLUE, alpha=0.15, linewidth=0)
        if self.not_gone_before is None:
            label = "limit on any number of rounds"
            ax.axhline(self.guess_chance_ever, linestyle=":", color=plots.GREY, label=label)
        ax.set(xlabel="rounds", ylabel=success_name(self.goal))
        ax.set_ylim(0, min(ax.get_ylim()[1] * 1.05, 1.02))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        plots.use_whole_ticks(ax.xaxis)
        plots.add_legend(ax)
