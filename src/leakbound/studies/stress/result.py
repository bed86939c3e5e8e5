"""The result of a stress test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

from leakbound.estimate.bracket import Bracket
from leakbound.results.measured import MeasuredResult
from leakbound.studies.stress.plot import draw_stress
from leakbound.studies.stress.rows import stress_rows
from leakbound.studies.stress.words import describe_stress
from leakbound.views.blocks import Block
from leakbound.views.ranges import Ends
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FigureFields(TypedDict):
    guess_chance: float | None
    guess_chance_range: Ends | None
    entropy: float | None
    entropy_range: Ends | None


def figures_of(bracket: Bracket | None) -> FigureFields:
    """The ranges with their cautious ends; all None for a figure that is out of reach."""
    if bracket is None:
        return FigureFields(
            guess_chance=None, guess_chance_range=None, entropy=None, entropy_range=None
        )
    return FigureFields(
        guess_chance=float(bracket.guess_chance.high),
        guess_chance_range=bracket.guess_chance.ends,
        entropy=float(bracket.entropy.low),
        entropy_range=bracket.entropy.ends,
    )


@dataclass(frozen=True, kw_only=True)
class SpectatorRow:
    """What the attackers learn on average if they also know some spectators' inputs.

    Attributes:
        known_spectators: How many inputs they know.
        parties: How many of those each party or group has.
        guess_chance: The chance, or the expected gain, of their best guess.
        guess_chance_range: The least and the most that it can be.
        entropy: The targets' entropy after the output, in bits.
        entropy_range: The least and the most that it can be.
    """

    known_spectators: int
    parties: Mapping[str, int]
    guess_chance: float | None
    guess_chance_range: Ends | None
    entropy: float | None
    entropy_range: Ends | None


@dataclass(frozen=True, kw_only=True)
class KindRow:
    """What the attackers learn, at their worst input, about a target of a kind that they know.

    Attributes:
        kind: The value of each known field.
        probability: The chance that the target is of this kind.
        prior_guess_chance: The chance of a right guess from the kind alone.
        guess_chance: The same after the output.
        guess_chance_range: The least and the most that it can be.
        entropy: The target's entropy after the output, in bits.
        entropy_range: The least and the most that it can be.
    """

    kind: Mapping[str, Any]
    probability: float
    prior_guess_chance: float | None
    guess_chance: float | None
    guess_chance_range: Ends | None
    entropy: float | None
    entropy_range: Ends | None


@dataclass(frozen=True)
class PrivacyPoint:
    """A guarantee of differential privacy that holds.

    Attributes:
        epsilon: A round number.
        delta: The delta at that epsilon, rounded up.
    """

    epsilon: float
    delta: float


@dataclass(frozen=True, kw_only=True)
class Stress(MeasuredResult):
    """How the protection falls as the attackers know more, as `stress` returns it.

    A figure that is out of reach is None, and `notes` says why. Where only a range is known, the
    single figure is its cautious end: the high one of a chance, the low one of an entropy.

    Attributes:
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: On the data, and on figures that are missing or may be too high.
        warnings: Reasons to doubt the scenario.
        confidence: The chance that all ranges hold together. It is 1 unless samples were drawn.
        repeats: How many runs the attackers see.
        prior_guess_chance: The chance, or the expected gain, of the best guess before the output.
        prior_entropy: The targets' entropy before the output, in bits.
        guess_chance: That chance after the output, for the attackers as the scenario states them.
        guess_chance_range: The least and the most that it can be.
        entropy: The entropy that those attackers leave, on average over their inputs.
        entropy_range: The least and the most that it can be.
        spectators: The number of spectators, with each member of a group counted.
        by_known_spectators: The figures if 1, 2, ... of their inputs are known too. Of many
            spectators, only some numbers are tried.
        informed_guess_chance: The chance of attackers who know and choose every input but the
            targets'.
        informed_guess_chance_range: The least and the most that it can be.
        informed_entropy: The entropy that they leave, in bits.
        informed_entropy_range: The least and the most that it can be.
        known_guess_chance: The chance of attackers who know the `known` fields of the target, for
            the worst kind of person.
        known_guess_chance_range: The least and the most that it can be.
        known: A row for each kind of person, the worst first. None unless fields were named.
        capacity: The most bits of multiplicative leakage, for any prior on the targets and any
            goal, at the attackers' worst input. The spectators keep their priors. Rounded up.
        capacity_range: The least and the most that it can be.
        at_epsilon: The argument `epsilon`.
        delta: The delta of differential privacy at that epsilon, rounded up.
        at_delta: The argument `delta`.
        epsilon: The epsilon at that delta, rounded up. It is infinite if none is enough.
        least_delta: The delta that no epsilon gets below, rounded up.
        privacy_curve: The delta at each of some epsilons.
        guarantee_is_tight: False if epsilon and delta hold, but may be well above the least.

    Examples:
        >>> import leakbound as lb
        >>> parties = {"me": lb.Party("target", range=(0, 3))}
        >>> parties["others"] = lb.Party("spectator", like="me", count=2)
        >>> result = lb.stress(lb.Scenario("me + sum(others)", parties))
        >>> [round(row.guess_chance, 4) for row in result.by_known_spectators]
        [0.4375, 1.0]
    """

    confidence: float
    repeats: int
    prior_guess_chance: float | None
    prior_entropy: float | None
    guess_chance: float | None
    guess_chance_range: Ends | None
    entropy: float | None
    entropy_range: Ends | None
    spectators: int
    by_known_spectators: tuple[SpectatorRow, ...]
    informed_guess_chance: float | None
    informed_guess_chance_range: Ends | None
    informed_entropy: float | None
    informed_entropy_range: Ends | None
    known_guess_chance: float | None
    known_guess_chance_range: Ends | None
    known: tuple[KindRow, ...] | None
    capacity: float | None
    capacity_range: Ends | None
    at_epsilon: float | None
    delta: float | None = None
    at_delta: float | None
    epsilon: float | None = None
    least_delta: float | None = None
    privacy_curve: tuple[PrivacyPoint, ...] | None = None
    guarantee_is_tight: bool | None = None
    _informed_failure: float = field(default=0.0, repr=False, compare=False)

    def _describe(self) -> Iterator[Block]:
        return describe_stress(self)

    def _rows(self) -> list[Row]:
        return stress_rows(self)

    def _draw(self, ax: Axes) -> None:
        draw_stress(self, ax)
