"""Show inside the computation that an input lies in its domain.

A comparison would be meaningless on a number that is larger than expected, and could leak it.
So the owner also shares bits that spell out the input's place in its range, and the parties test
only equations, which are exact for any field element.
"""

from collections.abc import Sequence

from leakbound.expr.domain import Domain, position, size_of
from leakbound.expr.operators.gates import Value, pairwise_fold, total


def _bit_weights(domain: Domain) -> list[int]:
    """Subsets of these sum to exactly the places of a range, and to nothing past its end."""
    last = size_of(domain) - 1 if isinstance(domain, range) else 0
    powers = [1 << at for at in range(last.bit_length() - 1)]
    return [*powers, last - sum(powers)] if last else []


def shares_needed(domain: Domain) -> int:
    return 1 + len(_bit_weights(domain))


def with_witness(value: int, domain: Domain) -> list[int]:
    """What the owner shares. A value outside the domain has no true witness."""
    weights, place = _bit_weights(domain), position(domain, value)
    if place is None:
        # A huge value could wrap around the field into the domain.
        return [max(domain[0] - 1, min(value, domain[-1] + 1))] + [0] * len(weights)
    bits = []
    for weight in reversed(weights):
        bits.append(int(place >= weight))
        place -= weight * bits[-1]
    return [value, *reversed(bits)]


def zeros_if_inside(shared: Sequence[Value], domain: Domain) -> list[Value]:
    value, *bits = shared
    if not isinstance(domain, range):
        return [pairwise_fold(lambda a, b: a * b, [value - allowed for allowed in domain])]
    place = total([bit * weight for bit, weight in zip(bits, _bit_weights(domain), strict=True)])
    return [value - domain.start - domain.step * place, *(bit * (1 - bit) for bit in bits)]
