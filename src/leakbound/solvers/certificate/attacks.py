"""The forms of certificate. Each describes an attack, with duals for the constraints on the noise.

An attack has a weight u_a >= 0 for each channel a, and a cut c_a below that channel's risk. Its
own cut is their weighted sum:

    cut @ p  =  sum_a u_a (c_a @ p)  <=  sum_a u_a r_a(p)      for every noise p.

This holds whatever numbers a certificate contains, because the cut is always computed afresh from
the game.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats
from leakbound.solvers.formulation.banded_game import BandedGame, GuessChances
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.stored_game import StoredGame


@dataclass(frozen=True, eq=False)
class Certificate(ABC):
    """An attack in a `game`, and for each rule the duals of its mean and its mean square."""

    game: Game
    constraint_duals: Floats

    @property
    def feasible_set(self) -> FeasibleSet:
        """The set whose offsets the cut is over."""
        return self.game.feasible_set

    @property
    @abstractmethod
    def channel_weights(self) -> Floats: ...

    @abstractmethod
    def cut(self) -> Floats: ...


class Reply(NamedTuple):
    """The best reply to a noise, used with one weight for each channel."""

    noise: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class MixedReplies(Certificate):
    """A mixture of the best replies to some noises."""

    replies: Sequence[Reply]

    @property
    def channel_weights(self) -> Floats:
        return np.asarray(sum(reply.weights for reply in self.replies))

    def cut(self) -> Floats:
        game = self.game
        parts = (one.weights @ game.risks_and_cuts(one.noise).cuts for one in self.replies)
        return np.asarray(sum(parts))


@dataclass(frozen=True, eq=False)
class GuessingStrategy(Certificate):
    """At alpha = inf: the chance q(w | o') of each guess after each noisy output, for each cell."""

    game: StoredGame
    guess_chances: Floats
    weights: Floats

    @property
    def channel_weights(self) -> Floats:
        return self.weights

    def cut(self) -> Floats:
        # A fixed strategy's worth is linear, so its tangent is the same at every noise.
        any_noise = self.feasible_set.no_noise()
        return self.weights @ self.game.cuts_of_guesses(self.guess_chances, any_noise).cuts


@dataclass(frozen=True, eq=False)
class ListedGuesses(Certificate):
    """A guessing strategy in a game that does not store its cells: only those that are guessed."""

    game: BandedGame
    guesses: GuessChances
    weights: Floats

    @property
    def channel_weights(self) -> Floats:
        return self.weights

    def cut(self) -> Floats:
        return self.weights @ self.game.cuts_of_guesses(self.guesses)


@dataclass(frozen=True, eq=False)
class AttackByClass(Certificate):
    """One attack for each remainder class; the opened value tells the attackers which to use.

    The `parts` are stated in the small game of a single class, and have at most these `weights`.
    At alpha >= 1, the risk of a mixture of classes is the mixture of their risks, so their cuts can
    be laid side by side over the offsets of `covered`.
    """

    covered: FeasibleSet
    parts: Mapping[int, Certificate]
    weights: Floats

    @property
    def feasible_set(self) -> FeasibleSet:
        return self.covered

    @property
    def channel_weights(self) -> Floats:
        return self.weights

    def cut(self) -> Floats:
        cuts = {remainder: part.cut() for remainder, part in self.parts.items()}
        return side_by_side(self.covered, cuts)


def side_by_side(feasible_set: FeasibleSet, cuts: Mapping[int, Floats]) -> Floats:
    """One cut over all of the set's offsets, from a cut over the fullest class for each class."""
    joined = np.zeros((feasible_set.rules, len(feasible_set.offsets)))
    for remainder in feasible_set.remainders:
        places = np.searchsorted(feasible_set.offsets, feasible_set.offsets_of(remainder))
        joined[:, places] = cuts[remainder].reshape(feasible_set.rules, -1)[:, : len(places)]
    return joined.ravel()
