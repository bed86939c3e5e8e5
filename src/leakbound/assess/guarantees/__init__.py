"""Differential privacy: what noise guarantees against any prior and any knowledge of the others.

Two inputs are neighbours if they differ only in the input of one target. Every value of every
domain counts, whatever its prior. docs/method/guarantees.md has the mathematics.

    guarantee       epsilon and delta of some noises, rounded up
    releases        the same for a release, which is noise that the scenario itself describes
    distributions   the two distributions of a noisy cell, in floats and in whole numbers
    neighbours      the pairs of exact outputs that neighbours give
    pairs           finds those pairs in listed outputs
    ranks           bounds the moves of a sorted list
    one_target      the computations in which one target's input changes
    moves           the words that all of these share
"""

from leakbound.assess.guarantees.guarantee import Guarantee
from leakbound.assess.guarantees.moves import Move, Neighbours, NoiseKind, Pair
from leakbound.assess.guarantees.neighbours import neighbours_of
from leakbound.assess.guarantees.releases import guarantee_of

__all__ = ["Guarantee", "Move", "Neighbours", "NoiseKind", "Pair", "guarantee_of", "neighbours_of"]
