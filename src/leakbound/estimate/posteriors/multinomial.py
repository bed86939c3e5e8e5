"""The factors of a multinomial chance, n! * product over k of p[k]^h[k] / h[k]!, as logarithms."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from leakbound.arrays import Floats


def log_factorial(counts: ArrayLike) -> Floats:
    # SciPy loads `special` at its first use, which keeps it out of a command's start.
    return np.asarray(scipy.special.gammaln(np.add(counts, 1)))


def log_power(chances: ArrayLike, counts: ArrayLike) -> Floats:
    """log p^h, with 0^0 = 1."""
    return np.asarray(scipy.special.xlogy(counts, chances))


def log_factor(chances: ArrayLike, counts: ArrayLike) -> Floats:
    """log(p^h / h!)"""
    return log_power(chances, counts) - log_factorial(counts)
