"""The scenario as a report restates it: in the user's own names, words and units."""

from collections.abc import Iterator, Mapping

from leakbound.exact import as_exact
from leakbound.expr.shapes import Record, Repeated
from leakbound.model.party import JointPrior, Party, input_of
from leakbound.model.party_input import describe_priors, describe_shape, element_of
from leakbound.model.priors.columns import entries_of, is_column
from leakbound.model.scenario import Scenario, output_units
from leakbound.noise.mechanisms import UserMechanism, named
from leakbound.views.blocks import TextTable
from leakbound.views.phrases import list_text, value_text


def parties_table(scenario: Scenario) -> TextTable:
    cells = [row for name, party in scenario.parties.items() for row in _party_rows(name, party)]
    return TextTable(["party", "role", "may submit", "believed to be"], cells, word_columns=4)


def _party_rows(name: str, party: Party) -> Iterator[list[str]]:
    """A row for the party, and if its input is a record, one more for each field."""
    given = input_of(party)
    who = [f"{name} ({party.count:,} parties)" if party.count else name, party.role]
    record = element_of(given.shape)
    if not isinstance(record, Record):
        yield [*who, describe_shape(given.shape), describe_priors(given)]
        return
    is_list = isinstance(given.shape, Repeated)
    yield [*who, f"a list of {party.length:,} records" if is_list else "a record", ""]
    for field, shape in record.fields.items():
        prior = given.priors[field]
        belief = prior.description
        if isinstance(prior, JointPrior):
            first, *_ = (other for other, its in given.priors.items() if its is prior)
            belief = belief if field == first else f"from the same rows as {first}"
        yield ["", "", f"{field}: {describe_shape(shape)}", belief]


def constants_table(scenario: Scenario) -> TextTable | None:
    cells = []
    for name, given in (scenario.constants or {}).items():
        value = _as_value(given)
        cells.append([name, list_text(value) if isinstance(value, list) else value_text(value)])
    return TextTable(["public constant", "value"], cells, word_columns=2) if cells else None


def _as_value(given: object) -> object:
    """A constant with lists for its arrays and columns, and exact numbers for its floats."""
    if not isinstance(given, str) and is_column(given):
        return list(map(_as_value, entries_of(given)))
    number = as_exact(given)
    return given if number is None else number


def expressions(scenario: Scenario) -> dict[str, str]:
    """The text of each output's function and of the release, by its label."""
    function = scenario.function
    texts = {}
    if isinstance(function, Mapping):
        for name, text in function.items():
            audience = (scenario.audience or {}).get(name, ["all"])
            texts[f"{name}, opened to {', '.join(audience)}"] = text
    else:
        texts["function"] = function if isinstance(function, str) else "a Python function"
    if scenario.release:
        texts["release"] = scenario.release
    return texts


def noise_remarks(scenario: Scenario, noises: Mapping[str, UserMechanism]) -> Iterator[str]:
    """What the line that names each noise leaves unsaid."""
    for name, noise in noises.items():
        cells = output_units(scenario, name).cells
        if cells > 1:
            yield f"Each of the {cells:,} numbers in {name} gets a draw of its own."
        weights = named(noise)
        if weights and weights.is_cut:
            yield (
                f"The tails of {noise} are cut where less than 1e-19 of the probability is left. "
                "The figures are those of the cut noise."
            )
