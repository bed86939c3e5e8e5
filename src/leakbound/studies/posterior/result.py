"""The result of `posterior`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from leakbound.model.inputs import UserInput
from leakbound.results.measured import MeasuredResult
from leakbound.views import plots
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import chance, input_text, list_text, success_name, value_text
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PRINTED_BELIEFS = 10
_MOST_NAMED_SECRETS = 3


def output_text(value: Any, outputs: int) -> str:
    """The value of one output, or of several, as `--output` reads it back."""
    if not isinstance(value, tuple):
        return value_text(value)
    return list_text(value) if outputs == 1 else list_text(value)[1:-1]


@dataclass(frozen=True)
class Outcome:
    """One output, and the attackers' best guess after it.

    Attributes:
        output: Its value; for several outputs, a tuple. A list is a tuple too, and None is
            withheld.
        probability: The chance of this output, given the attackers' input.
        best_guess: The guess with the highest expected gain.
        guess_chance: The chance that this guess is right, or its expected score.
        is_exposure: Whether only one value of the targets is left. None if an inexact table
            cannot tell.
    """

    output: Any
    probability: float
    best_guess: Any
    guess_chance: float
    is_exposure: bool | None


@dataclass(frozen=True)
class Belief:
    """How likely the attackers think one value of the targets.

    Attributes:
        value: The target's input; for several targets, a tuple. A record is a dictionary.
        prior: Its probability before the output.
        posterior: Its probability after the output.
    """

    value: Any
    prior: float
    posterior: float


@dataclass(frozen=True, kw_only=True)
class Posterior(MeasuredResult):
    """What one input and one output give away: the result of `posterior`.

    `table()` lists the beliefs if an output was given, and else the most revealing outputs.

    Attributes:
        input: What each attacker submitted.
        prior_guess_chance: The chance that the best guess is right, or its expected score, before
            the output.
        observed: The `Outcome` of the opened output. None if none was given.
        posterior: A `Belief` for each value of the targets that the opened output leaves possible.
        most_revealing: The `Outcome` of each of the outputs after which a guess is surest, in
            that order.
        secret: What the beliefs are about: the targets, or those parts of them that the goal needs.
        outputs: The names of the outputs that the attackers see.
        alpha: Always infinity, the order that belongs to a single best guess.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data, and on outputs that were not ranked.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> x, y = lb.Party("attacker", range=(0, 9)), lb.Party("target", range=(0, 9))
        >>> seen = lb.posterior(lb.Scenario("max(x, y)", {"x": x, "y": y}), {"x": 1}, 7).observed
        >>> seen.best_guess, seen.is_exposure
        (7, True)
    """

    input: UserInput
    prior_guess_chance: float
    observed: Outcome | None
    posterior: tuple[Belief, ...] = field(repr=False)
    most_revealing: tuple[Outcome, ...]
    secret: tuple[str, ...] = ("target",)
    outputs: tuple[str, ...] = ("output",)

    @property
    def _secret_name(self) -> str:
        return ", ".join(self.secret) if len(self.secret) <= _MOST_NAMED_SECRETS else "the targets"

    def _output_text(self, outcome: Outcome) -> str:
        return output_text(outcome.output, len(self.outputs))

    def _describe(self) -> Iterator[Block]:
        with_input = f" with {input_text(self.input)}" if self.input else ""
        if seen := self.observed:
            pinned = " The target is pinned down exactly." if seen.is_exposure else ""
            yield Lead(
                f"After the output {self._output_text(seen)}{with_input}, "
                f"the best way to {self.goal} is {value_text(seen.best_guess)}. "
                f"The {success_name(self.goal)} is {chance(seen.guess_chance)}, "
                f"against {chance(self.prior_guess_chance)} before.{pinned}"
            )
            yield self._likeliest_values()
        if self.most_revealing:
            yield f"The most revealing outputs{with_input}:"
            yield self._revealing_outputs()

    def _likeliest_values(self) -> TextTable:
        beliefs = sorted(self.posterior, key=lambda belief: -belief.posterior)
        cells = [
            [value_text(belief.value), chance(belief.prior), chance(belief.posterior)]
            for belief in beliefs[:_MOST_PRINTED_BELIEFS]
        ]
        return TextTable([self._secret_name, "before", "after"], cells, word_columns=0)

    def _revealing_outputs(self) -> TextTable:
        answers = {True: "yes", False: "no", None: "perhaps"}
        cells = [
            [
                self._output_text(outcome),
                chance(outcome.probability),
                value_text(outcome.best_guess),
                chance(outcome.guess_chance),
                answers[outcome.is_exposure],
            ]
            for outcome in self.most_revealing
        ]
        headings = ["output", "probability", "best guess", success_name(self.goal), "pinned down"]
        return TextTable(headings, cells, word_columns=0)

    def _rows(self) -> list[Row]:
        return [asdict(entry) for entry in self.posterior or self.most_revealing]

    def _draw(self, ax: Axes) -> None:
        if self.observed:
            self._draw_beliefs(self.observed, ax)
            return
        chances = {self._output_text(each): each.guess_chance for each in self.most_revealing}
        plots.draw_named_bars(ax, chances, "chance of the best guess")
        ax.set_ylabel(f"output, with {input_text(self.input)}" if self.input else "output")

    def _draw_beliefs(self, observed: Outcome, ax: Axes) -> None:
        by_place: dict[Any, Belief]
        if not isinstance(self.posterior[0].value, tuple | dict):
            by_place = {belief.value: belief for belief in self.posterior}
            ax.set_xlabel(self._secret_name)
        else:
            by_place = dict(enumerate(self.posterior, 1))
            ax.set_xlabel(f"possible values of {self._secret_name}, in order")
        after = {place: belief.posterior for place, belief in by_place.items()}
        label = f"after the output {self._output_text(observed)}"
        plots.draw_bars(ax, after, color=plots.BLUE, label=label)
        before = [belief.prior for belief in self.posterior]
        places = plots.place_on(ax.xaxis, list(by_place))
        ax.plot(places, before, ".", color=plots.RED, label="before")
        ax.set_ylabel("probability")
        plots.add_legend(ax)
