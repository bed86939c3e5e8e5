"""The result of `posterior`, with its words, rows and plot."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from leakbound.choices import AnswerMethod
from leakbound.model.inputs import UserInput
from leakbound.results.measured import MeasuredResult
from leakbound.studies.posterior.plots import draw_beliefs, draw_guess_chances
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import chance, input_text, list_text, success_name, value_text
from leakbound.views.ranges import Ends, certainty_text, chance_range, ranges_text
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PRINTED_BELIEFS = 10
_MOST_NAMED_SECRETS = 3
_TINY = 1e-300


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
        probability: The chance of this output, given the attackers' input. Where there is no table,
            it leaves out any opened numbers that depend on spectators alone, and a note says so.
            It is then an upper limit, and `probability_range` starts at 0.
        best_guess: The guess with the highest expected gain.
        guess_chance: The chance that this guess is right, or its expected score.
        is_exposure: Whether only one value of the targets is left. None if an inexact table,
            or samples, cannot tell.
        probability_range: The least and the most that `probability` can be.
        guess_chance_range: The same for the chance of `best_guess`, and of any better guess. Both
            ends are the single figure if the result is exact, and else the high one is.
    """

    output: Any
    probability: float
    best_guess: Any
    guess_chance: float
    is_exposure: bool | None
    probability_range: tuple[float, float] = (0.0, 1.0)
    guess_chance_range: tuple[float, float] = (0.0, 1.0)


@dataclass(frozen=True)
class Belief:
    """How likely the attackers think one value of the targets.

    Attributes:
        value: The target's input; for several targets, a tuple. A record is a dictionary.
        prior: Its probability before the output.
        posterior: Its probability after the output. Of a range it is the high end, so those of
            ranges sum to more than 1.
        posterior_range: The least and the most that this probability can be.
    """

    value: Any
    prior: float
    posterior: float
    posterior_range: tuple[float, float] = (0.0, 1.0)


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
            Ranges rule out none that the prior allows.
        most_revealing: The `Outcome` of each of the outputs after which a guess is surest, in
            that order.
        secret: What the beliefs are about: the targets, or those parts of them that the goal needs.
        outputs: The names of the outputs that the attackers see.
        method: "exact"; "bounded" for ranges that are proved; or "sampled".
        confidence: The probability with which all the ranges hold together. 1 unless sampled.
        advice: What would narrow a range that is too wide, and whether the time limit ended it.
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
    method: AnswerMethod = "exact"
    confidence: float = 1.0
    advice: tuple[str, ...] = ()

    @property
    def _secret_name(self) -> str:
        return ", ".join(self.secret) if len(self.secret) <= _MOST_NAMED_SECRETS else "the targets"

    def _output_text(self, outcome: Outcome) -> str:
        return output_text(outcome.output, len(self.outputs))

    def _chance_text(self, ends: Ends) -> str:
        return chance(ends[1]) if self.method == "exact" else chance_range(ends)

    def _describe(self) -> Iterator[Block]:
        with_input = f" with {input_text(self.input)}" if self.input else ""
        if seen := self.observed:
            pinned = " The target is pinned down exactly." if seen.is_exposure else ""
            best = "the best way" if self.method == "exact" else "the best way found"
            yield Lead(
                f"After the output {self._output_text(seen)}{with_input}, "
                f"{best} to {self.goal} is {value_text(seen.best_guess)}. "
                f"The {success_name(self.goal)} is {self._chance_text(seen.guess_chance_range)}, "
                f"against {chance(self.prior_guess_chance)} before.{pinned}"
            )
            yield self._likeliest_values()
        if self.most_revealing:
            yield f"The most revealing outputs{with_input}:"
            yield self._revealing_outputs()
        if self.method != "exact":
            yield ranges_text(self.confidence)
        yield from self.advice

    def _likeliest_values(self) -> TextTable:
        beliefs = sorted(self.posterior, key=lambda belief: -sum(belief.posterior_range))
        cells = [
            [value_text(one.value), chance(one.prior), self._chance_text(one.posterior_range)]
            for one in beliefs[:_MOST_PRINTED_BELIEFS]
        ]
        return TextTable([self._secret_name, "before", "after"], cells, word_columns=0)

    def _revealing_outputs(self) -> TextTable:
        answers = {True: "yes", False: "no", None: "perhaps"}
        cells = [
            [
                self._output_text(outcome),
                # An output that is listed can occur, even if its probability underflows.
                self._chance_text((outcome.probability_range[0], outcome.probability or _TINY)),
                value_text(outcome.best_guess),
                self._chance_text(outcome.guess_chance_range),
                answers[outcome.is_exposure],
            ]
            for outcome in self.most_revealing
        ]
        headings = ["output", "probability", "best guess", success_name(self.goal), "pinned down"]
        return TextTable(headings, cells, word_columns=0)

    def _rows(self) -> list[Row]:
        return list(map(self._flat_row, self.posterior or self.most_revealing))

    def _flat_row(self, entry: Belief | Outcome) -> Row:
        """A range takes a column for each end."""
        cells = asdict(entry)
        for name in [name for name in cells if name.endswith("_range")]:
            low, high = cells.pop(name)
            if self.method != "exact":
                figure = name.removesuffix("_range")
                cells |= {f"{figure}_low": low, f"{figure}_high": high}
        return cells if self.method == "exact" else cells | {"confidence": self.confidence}

    def _draw(self, ax: Axes) -> None:
        certainty = "" if self.method == "exact" else certainty_text(self.confidence)
        if self.observed:
            label = f"after the output {self._output_text(self.observed)}"
            draw_beliefs(ax, self.posterior, self._secret_name, label, certainty)
            return
        chances = [(self._output_text(one), one.guess_chance_range) for one in self.most_revealing]
        draw_guess_chances(ax, chances, certainty)
        ax.set_ylabel(f"output, with {input_text(self.input)}" if self.input else "output")
