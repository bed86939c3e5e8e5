"""The prior of a record whose fields come from the same rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.exact import Exact
from leakbound.expr.domain import size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.frames import rows_of_table
from leakbound.model.priors.grouping import group_rows
from leakbound.model.priors.prior import Prior, exact_identity, exact_prior, sparseness_warning
from leakbound.model.priors.ratios import Ratios
from leakbound.model.priors.rows import Rows, row_histogram


@dataclass(frozen=True, eq=False)
class JointPrior:
    """The prior of those fields of a record that come from the same rows, and so are correlated.

    Attributes:
        fields: Their names, in the order of the record. There are at least two.
        codes: For each field, its code in each possible row. The rows are in ascending order.
        row_weights: The positive weight of each row.

    The others are those of `Prior`.
    """

    fields: tuple[str, ...]
    codes: Sequence[Integers] = field(repr=False)
    row_weights: Ratios = field(repr=False)
    description: str = ""
    note: str = ""
    warning: str = ""
    source: object = field(default=None, repr=False)

    @cached_property
    def weights(self) -> Mapping[tuple[int, ...], Exact]:
        """The weight of each possible row of codes."""
        rows = zip(*(column.tolist() for column in self.codes), strict=True)
        return dict(zip(rows, self.row_weights.tolist(), strict=True))

    def chances(self) -> Floats:
        """The probability of each possible row."""
        amounts, _ = self.row_weights.on_one_scale
        return Ratios.over(amounts, int(amounts.sum())).floats()

    @cached_property
    def identity(self) -> str:
        return exact_identity(self.weights)

    @property
    def observed(self) -> Rows | None:
        return self.source if isinstance(self.source, Rows) else None

    def among(self, rows: Indices) -> "JointPrior":
        """The prior, given that the record is one of these possible rows, which ascend."""
        codes = [column[rows] for column in self.codes]
        return replace(self, codes=codes, row_weights=self.row_weights.take(rows))

    def warning_on(self, scalars: Mapping[str, Scalar]) -> str:
        """The warning if the rows leave most joint values of just these fields empty."""
        if not scalars or not self.warning:
            return ""
        if len(scalars) == len(self.fields):
            return self.warning
        names = [name for name in self.fields if name in scalars]
        filled = len(group_rows([self.codes[self.fields.index(name)] for name in names]).first)
        possible = math.prod(size_of(scalar.domain) for scalar in scalars.values())
        source = self.observed.source if self.observed else self.description
        noun = "records" if len(names) > 1 else "values"
        return sparseness_warning(f"{source} ({', '.join(names)})", filled, possible, noun)

    def marginal(self, name: str, scalar: Scalar) -> Prior:
        """The prior of one of the fields alone."""
        codes, ranks = np.unique(self.codes[self.fields.index(name)], return_inverse=True)
        totals = self.row_weights.totals_by(ranks, len(codes))
        weights = dict(zip(codes.tolist(), totals.tolist(), strict=True))
        return replace(
            exact_prior(self.description, weights),
            note=self.note,
            warning=self.warning,
            source={scalar.value(code): weight for code, weight in _whole(weights).items()},
            domain=scalar.domain,
            observed=self.observed,
        )


def _whole(weights: Mapping[int, Exact]) -> dict[int, int]:
    scale = math.lcm(*{weight.denominator for weight in weights.values()})
    return {code: int(weight * scale) for code, weight in weights.items()}


def make_joint_prior(given: object, scalars: Mapping[str, Scalar]) -> Prior | JointPrior:
    """The prior that rows give these fields. A single field gets a `Prior`."""
    data = given if isinstance(given, Rows) else rows_of_table(given, list(scalars))
    codes, weights, description, note = row_histogram(data, scalars)
    possible = math.prod(size_of(scalar.domain) for scalar in scalars.values())
    warning = sparseness_warning(data.source, len(weights), possible, "records")
    joint = JointPrior(tuple(scalars), codes, weights, description, note, warning, source=data)
    if len(scalars) > 1:
        return joint
    ((name, scalar),) = scalars.items()
    return joint.marginal(name, scalar)
