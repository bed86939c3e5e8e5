"""The compact forms of a shift matrix hold the same rows as the matrix written out."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from leakbound.tables.shift_matrix import ShiftMatrix


def written_out(matrix):
    """The rows that are not all 0, sorted, straight from the definition."""
    pmf = dict(enumerate(matrix.pmf))
    rows = [
        [w * pmf.get(total - p, 0.0) for w, p in zip(matrix.weights, matrix.positions, strict=True)]
        for total in range(matrix.first, len(pmf) + max(matrix.positions), matrix.stride)
    ]
    return sorted(filter(any, rows))


@st.composite
def shift_matrices(draw):
    places = draw(st.lists(st.integers(0, 5), min_size=1, max_size=4))
    pmf = draw(st.lists(st.sampled_from([0, 0, 1, 2, 3, 5, 7]), min_size=1, max_size=40))
    stride = draw(st.integers(1, 6))
    return ShiftMatrix(
        weights=np.arange(1.0, len(places) + 1),
        positions=draw(st.integers(1, 6)) * np.array(places),
        pmf=np.array([*pmf, 1.0]),
        stride=stride,
        first=draw(st.integers(0, stride - 1)),
    )


@settings(max_examples=150)
@given(shift_matrices())
def test_the_polyphase_form_has_the_same_rows(matrix):
    rows = [row for block in matrix.polyphase.blocks() for row in block.tolist()]
    assert sorted(filter(any, rows)) == written_out(matrix)


def test_the_polyphase_form_leaves_out_the_phases_of_zeros():
    comb = np.tile([1.0, *[0.0] * 24], 100)
    matrix = ShiftMatrix(np.ones(10), 25 * np.arange(10), comb)
    assert matrix.polyphase.span == 9
    assert matrix.polyphase.cells == 109 * 10
