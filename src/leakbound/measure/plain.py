"""The measures for a plain prior and channel matrix, without a scenario."""

import math
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.errors import located
from leakbound.measure.arguments import Arguments, gain_over, number_array, read_arguments
from leakbound.measure.measure import Measure, vulnerability_of
from leakbound.measure.norms import log_sum_exp
from leakbound.model.gains.gain import Gain, GradedGain
from leakbound.model.scenario import Scenario, read_alpha, scenario_gain
from leakbound.tables.table import ListedTable
from leakbound.units import Bits

_ORDERS_THAT_FEEL_UNDERFLOW = 0.5
"""From this order on, an entry that underflows has a power below 1e-145."""


def entropy(
    prior: Any, channel: Any = None, alpha: float | Literal["inf"] = math.inf, gain: Any = None
) -> float:
    """How much remains unknown about a secret, in bits, once a channel's output has been seen.

    This is the (alpha, g)-entropy of Ah-Fat and Huth. With the defaults it is the min-entropy:
    minus log2 of the chance that the best single guess is right. Without a gain it is Arimoto's
    conditional Renyi entropy, which is Shannon's at `alpha=1`. With a gain and `alpha="inf"` it is
    the g-entropy.

    pandas objects and mappings are matched by their secrets' labels, and all else by position.

    Args:
        prior: The probability of each secret: a list, array, mapping or pandas Series.
        channel: `channel[x, y]` is the probability of output y given secret x: nested lists, an
            array, a SciPy sparse matrix or a DataFrame. Without it, nothing has been seen.
        alpha: The order: a positive number, or `"inf"`. The higher it is, the more only the best
            guess counts.
        gain: What a guess is worth, from 0 to 1. Either a matrix in which `gain[w, x]` is the worth
            of guess w if the secret is x, or a function `gain(guess, secret)`. A function gets the
            secrets' labels if they are numbers, and else their positions. By default a guess is
            worth 1 if it is the secret, and 0 if not.

    Returns:
        The entropy in bits. It can be negative at a finite `alpha` if some secret's gains sum to
        more than 1. It is infinite if no guess gains anything.

    Raises:
        InputError: If the prior or a row of the channel is not a distribution, the sizes or labels
            do not match, a gain is outside 0 to 1, `alpha` is not positive, or `alpha` is 1 and the
            gains of some secret do not sum to 1.
        LimitError: If the gain has too many entries.

    Examples:
        >>> import leakbound as lb
        >>> prior = [1 / 4, 1 / 4, 1 / 4, 1 / 4]
        >>> lb.entropy(prior)
        2.0
        >>> parity = [[1, 0], [0, 1], [1, 0], [0, 1]]
        >>> round(lb.entropy(prior, parity, alpha=1), 6)
        1.0
    """
    order = read_alpha(alpha)
    given = read_arguments(prior, channel, gain)
    measure = Measure(order, given.gain)
    if not given.gain.totals()[given.prior > 0].any():
        # V = 0, and H = -log(V) / s has the sign of s.
        return math.inf if order > 1 else -math.inf
    if order < _ORDERS_THAT_FEEL_UNDERFLOW and _may_underflow(given):
        bits = _entropy_from_logarithms(given, measure)
    elif given.channel is None:
        bits = measure.prior_entropy
    else:
        # An output never hides more than no output does; only rounding can suggest it.
        bits = min(measure.entropy(_joint_table(given).blocks()), measure.prior_entropy)
    return max(bits, measure.least_entropy)


def vulnerability(
    prior: Any, channel: Any = None, alpha: float | Literal["inf"] = math.inf, gain: Any = None
) -> float:
    """How well a secret can be guessed, once a channel's output has been seen.

    With the defaults this is the chance that the best single guess is right. With a gain it is the
    expected gain of the best guess. At any order it is the (alpha, g)-vulnerability
    `2 ** (-H * (alpha - 1) / alpha)`, where H is the [`entropy`][leakbound.entropy].

    Args:
        prior: The probability of each secret: a list, array, mapping or pandas Series.
        channel: `channel[x, y]` is the probability of output y given secret x. Without it, nothing
            has been seen.
        alpha: The order: a positive number, or `"inf"`.
        gain: What a guess is worth, from 0 to 1: a matrix `gain[guess, secret]`, or a function
            `gain(guess, secret)`. By default a guess is worth 1 if it is the secret, and 0 if not.

    Returns:
        A number without a unit, from 0 to 1 at `alpha="inf"`. At `alpha=1` it is always 1. Below
        that it grows with the entropy, and is infinite where no float can hold it.

    Raises:
        InputError: For the same arguments as `entropy`.
        LimitError: If the gain has too many entries.

    Examples:
        >>> import leakbound as lb
        >>> truthful_three_times_in_four = [[3 / 4, 1 / 4], [1 / 4, 3 / 4]]
        >>> round(lb.vulnerability([1 / 2, 1 / 2], truthful_three_times_in_four), 6)
        0.75
    """
    return vulnerability_of(entropy(prior, channel, alpha, gain), read_alpha(alpha))


def gain_of(source: Scenario | Any) -> Gain:
    """The gain function of a scenario or of a matrix, to ask which conditions it meets.

    The conditions are about each secret's total: the sum of the gains of all guesses.

    Args:
        source: A scenario, or a matrix in which `source[w, x]` is the worth of guess w if the
            secret is x, from 0 to 1.

    Returns:
        A gain. Its `beta` is the least total, and `is_positive()` says whether that is above 0.
        `is_beta_positive(beta)` says whether every total is at least `beta`. `is_unitary()` says
        whether every total is 1, which `alpha=1` needs.

    Raises:
        InputError: If `source` is neither a scenario nor a matrix of numbers from 0 to 1.
        LimitError: If there are too many secrets, or the gain has too many entries.

    Examples:
        >>> import leakbound as lb
        >>> gain = lb.gain_of([[1, 0.5], [0, 1]])
        >>> gain.beta, gain.is_positive(), gain.is_unitary()
        (1.0, True, False)
    """
    if isinstance(source, Scenario):
        return scenario_gain(source)
    with located("gain"):
        secrets = number_array(source, dimensions=2).shape[1]
    return gain_over(np.full(secrets, 1 / secrets), source)


def _joint_table(given: Arguments) -> ListedTable:
    """P(y, x) = prior[x] channel[x, y], for arguments that have a channel."""
    assert given.channel is not None
    joint = given.channel.T * given.prior
    return ListedTable((), sparse.csr_array(joint) if sparse.issparse(joint) else joint)


def _may_underflow(given: Arguments) -> bool:
    """Whether a product of a gain, a prior and a channel entry can be too small for a float."""
    factors = [given.prior]
    if given.channel is not None:
        factors.append(given.channel.data if sparse.issparse(given.channel) else given.channel)
    if isinstance(given.gain, GradedGain):
        factors.append(given.gain.matrix)
    least_logs = (math.log(factor[factor > 0].min()) for factor in factors)
    return sum(least_logs) < math.log(limits.UNDERFLOW)


def _entropy_from_logarithms(given: Arguments, measure: Measure) -> Bits:
    """At alpha = 0.001, a probability of 1e-400 still counts as 0.4, so it must not become 0.

    log V = log sum_y (sum_w M[y, w]^alpha)^(1 / alpha),  M[y, w] = sum_x g[w, x] p[x] C[x, y]
    """
    from scipy.special import logsumexp

    prior, channel, gain = given
    by_output = sparse.csr_array(np.ones((1, len(prior))) if channel is None else channel.T)
    log_norms = []
    with np.errstate(divide="ignore"):
        for start, stop in pairwise(by_output.indptr):
            secrets = by_output.indices[start:stop]
            log_row = np.log(prior[secrets]) + np.log(by_output.data[start:stop])
            if secrets.size and isinstance(gain, GradedGain):
                log_row = logsumexp(np.log(gain.matrix[:, secrets]) + log_row, axis=1)
            log_norms.append(log_sum_exp(measure.alpha * log_row) / measure.alpha)
    return measure.bits(log_sum_exp(np.array(log_norms)))
