"""The prior of a record whose fields come from the same rows."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from leakbound.exact import Exact
from leakbound.expr.domain import size_of
from leakbound.expr.shapes import Scalar
from leakbound.model.priors.frames import rows_of_table
from leakbound.model.priors.prior import Prior, exact_identity, exact_prior, sparseness_warning
from leakbound.model.priors.rows import Rows, row_histogram


@dataclass(frozen=True, eq=False)
class JointPrior:
    """The prior of those fields of a record that come from the same rows, and so are correlated.

    Attributes:
        fields: Their names, in the order of the record. There are at least two.
        weights: For each possible row of their codes, in ascending order, its positive weight.

    The others are those of `Prior`.
    """

    fields: tuple[str, ...]
    weights: Mapping[tuple[int, ...], Exact] = field(repr=False)
    description: str = ""
    note: str = ""
    warning: str = ""
    source: object = field(default=None, repr=False)

    @property
    def identity(self) -> str:
        return exact_identity(self.weights)

    @property
    def observed(self) -> Rows | None:
        return self.source if isinstance(self.source, Rows) else None

    def marginal(self, name: str, scalar: Scalar) -> Prior:
        """The prior of one of the fields alone."""
        place = self.fields.index(name)
        weights: dict[int, Exact] = defaultdict(int)
        for row, weight in self.weights.items():
            weights[row[place]] += weight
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
    weights, description, note = row_histogram(data, scalars)
    possible = math.prod(size_of(scalar.domain) for scalar in scalars.values())
    warning = sparseness_warning(data.source, len(weights), possible, "records")
    joint = JointPrior(tuple(scalars), weights, description, note, warning, source=data)
    if len(scalars) > 1:
        return joint
    ((name, scalar),) = scalars.items()
    return joint.marginal(name, scalar)
