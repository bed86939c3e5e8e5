"""Show inside the computation that an input lies in its domain.

A comparison would be meaningless on a number that is larger than expected, and could leak it.
So the owner also shares bits that spell out the input's place in its range, and the parties test
only equations, which are exact for any field element:

    value = start + step * sum_i weight[i] bit[i]        bit[i] (1 - bit[i]) = 0

These bits are the witness. A domain of listed values v needs none: prod_v (value - v) = 0.
"""

from collections.abc import Sequence

from leakbound.expr.domain import Domain, position, size_of
from leakbound.expr.operators.gates import Value, pairwise_fold, total


def _bit_weights(domain: Domain) -> list[int]:
    """Subsets of these sum to exactly the places of a range, and to nothing past its end."""
    if not isinstance(domain, range) or size_of(domain) == 1:
        return []
    last_place = size_of(domain) - 1
    powers = [1 << at for at in range(last_place.bit_length() - 1)]
    return [*powers, last_place - sum(powers)]


def shares_needed(domain: Domain) -> int:
    """How many numbers an owner shares: its input, and the bits of the witness."""
    return 1 + len(_bit_weights(domain))


def with_witness(value: int, domain: Domain) -> list[int]:
    """What the owner shares. A value outside the domain has no true witness."""
    weights = _bit_weights(domain)
    place = position(domain, value)
    if place is None:
        # A huge value could wrap around the field into the domain.
        return [max(domain[0] - 1, min(value, domain[-1] + 1))] + [0] * len(weights)
    bits = []
    for weight in reversed(weights):
        if place >= weight:
            bits.append(1)
            place -= weight
        else:
            bits.append(0)
    return [value, *reversed(bits)]


def zeros_if_inside(shared: Sequence[Value], domain: Domain) -> list[Value]:
    """Secret values that are all 0 only if the shared input lies in the domain."""
    value, *bits = shared
    if not isinstance(domain, range):
        return [pairwise_fold(lambda a, b: a * b, [value - allowed for allowed in domain])]
    place = total([bit * weight for bit, weight in zip(bits, _bit_weights(domain), strict=True)])
    return [value - domain.start - domain.step * place, *(bit * (1 - bit) for bit in bits)]
