"""A witness shows that a code lies in its domain, and none does for any other."""

import itertools

import numpy as np
import pytest

from leakbound.mpc.domains import DomainWitness

DOMAINS = [
    range(3, 4),
    range(2),
    range(-4, 13, 4),
    range(8),
    range(11),
    (-3, 1, 8),
    (2, 5, 8),
    (7,),
]
WITNESSES = [
    *map(DomainWitness.shortest, DOMAINS),
    *(DomainWitness(domain, has_indicators=True) for domain in DOMAINS if len(domain) <= 5),
]


def passes(witness, rows):
    """For each column, whether all equations hold."""
    return np.all([row == 0 for row in witness.zeros_if_inside(rows)], axis=0)


@pytest.mark.parametrize("witness", WITNESSES, ids=repr)
def test_no_witness_passes_for_a_value_outside_the_domain(witness):
    values = [*range(-8, 20), 2**200, -(2**200)]
    inside = [value in witness.domain for value in values]
    assert passes(witness, witness.with_codes(values)).tolist() == inside
    for value, is_inside in zip(values, inside, strict=True):
        forged = itertools.product([value], *[(-1, 0, 1, 2)] * (witness.rows - 1))
        assert passes(witness, np.array(list(forged), dtype=object).T).any() == is_inside


def test_a_range_too_long_to_list_has_a_witness():
    witness = DomainWitness.shortest(range(-(2**100), 2**100, 3))
    rows = witness.with_codes([-(2**100), 2**100 - 2, 2**100 - 1])
    assert passes(witness, rows).tolist() == [True, True, False]
