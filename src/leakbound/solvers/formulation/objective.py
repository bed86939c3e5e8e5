"""How the figures of several channels become one: a weighted sum, or the largest.

Against attackers who follow their prior, a noise is judged by its average leakage over their
inputs. Against attackers who lie, and against any coalition, it is judged by the worst case.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats


class Objective(ABC):
    """A convex, increasing function of one figure for each channel.

    Each is the largest of `weights @ figures` over some set of weights that sum to 1. A certificate
    picks one member of that set, its channel weights.
    """

    @abstractmethod
    def __call__(self, figures: Floats) -> float: ...

    @abstractmethod
    def weights_at(self, figures: Floats) -> Floats:
        """The channel weights for which the objective equals `weights @ figures`."""

    @abstractmethod
    def admissible_weights(self, estimate: Floats) -> Floats:
        """Valid channel weights, given a solver's non-negative estimate of the best ones."""

    @abstractmethod
    def largest_multiple(self, weights: Floats) -> float:
        """The largest c with objective(x) >= c * (weights @ x) for all x >= 0."""

    @abstractmethod
    def epigraph(self, channels: int) -> tuple[Floats, Floats]:
        """A matrix L and costs c with objective(x) = min c @ t subject to L @ t >= x."""

    @abstractmethod
    def commutes_with_increasing_maps(self) -> bool:
        """Whether objective(h(x)) = h(objective(x)) for every increasing function h."""


@dataclass(frozen=True, eq=False)
class WeightedSum(Objective):
    """The average of the channels' figures. The weights are positive and sum to 1."""

    weights: Floats

    def __call__(self, figures: Floats) -> float:
        return float(self.weights @ figures)

    def weights_at(self, figures: Floats) -> Floats:
        return self.weights

    def admissible_weights(self, estimate: Floats) -> Floats:
        return self.weights

    def largest_multiple(self, weights: Floats) -> float:
        used = weights > 0
        return float((self.weights[used] / weights[used]).min())

    def epigraph(self, channels: int) -> tuple[Floats, Floats]:
        return np.eye(channels), self.weights

    def commutes_with_increasing_maps(self) -> bool:
        return len(self.weights) == 1


@dataclass(frozen=True)
class Maximum(Objective):
    """The figure of the worst channel."""

    def __call__(self, figures: Floats) -> float:
        return float(figures.max())

    def weights_at(self, figures: Floats) -> Floats:
        weights = np.zeros(len(figures))
        weights[figures.argmax()] = 1
        return weights

    def admissible_weights(self, estimate: Floats) -> Floats:
        return np.asarray(estimate / estimate.sum())

    def largest_multiple(self, weights: Floats) -> float:
        return 1 / max(float(weights.sum()), 1e-300)

    def epigraph(self, channels: int) -> tuple[Floats, Floats]:
        return np.ones((channels, 1)), np.ones(1)

    def commutes_with_increasing_maps(self) -> bool:
        return True
