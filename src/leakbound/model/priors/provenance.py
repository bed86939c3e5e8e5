"""Which rows of a file some observations come from, so that priors can be resampled together."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from leakbound.arrays import Indices


class Provenance(NamedTuple):
    """The rows behind the tallies of one prior.

    Attributes:
        table: The same for all priors that are read from one file and sheet.
        weight: The heading of the weights, if there are any.
        rows: The number of each row in that table.
        tallies: For each row, the number of the tally that counts it.
        headings: That of the column of each field, or of the one name "" if there are no fields.
    """

    table: Hashable
    weight: str | None
    rows: Indices
    tallies: Indices
    headings: Mapping[str, str]
