"""The shape of a scenario file, as Pydantic models. What the values mean is checked by `model`.

The same classes give the JSON Schema for editors. A docstring on one would show there.
"""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from leakbound.model.party import ROLES
from leakbound.model.priors.distributions import PARAMETERS
from leakbound.model.priors.observations import OUTSIDE_CHOICES


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Whole = Annotated[int, BeforeValidator(_not_boolean)]


def _as_text(value: object) -> object:
    """A heading or a sheet's title such as 2024 may be written without quotes."""
    return str(value) if type(value) is int else value


def _as_labels(value: object) -> list[object]:
    labels = value if isinstance(value, list) else [value]
    if isinstance(value, dict):
        raise ValueError("should be a label; a heading with a point in it needs quotes")
    if not all(isinstance(label, str | int | float | date) for label in labels):
        raise ValueError("should be a word or a number or a list of them")
    return labels


def _not_empty(labels: list[object]) -> list[object]:
    if not labels:
        raise ValueError("should list at least one label")
    return labels


_LABEL = {"type": ["string", "number", "boolean"]}
Name = Annotated[str, BeforeValidator(_as_text), WithJsonSchema({"type": ["string", "integer"]})]
Labels = Annotated[
    list[Any],
    BeforeValidator(_as_labels),
    WithJsonSchema({"anyOf": [_LABEL, {"type": "array", "items": _LABEL}]}),
]
Filter = dict[str, Annotated[Labels, AfterValidator(_not_empty)]]


def plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    """The table with its keys in lower case and without padding."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        if key.strip().lower() in plain:
            raise ValueError(f"should not have the key '{key.strip().lower()}' twice")
        plain[key.strip().lower()] = value
    return plain


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, given: object) -> object:
        return plain_keys(given) if isinstance(given, dict) else given


class FilePrior(_Table):
    file: str = Field(description="A CSV, TSV, xlsx or Parquet file, relative to the scenario.")
    column: Name = Field(description="The heading of the column of observations.")
    weight: Name | None = Field(None, description="The heading of a histogram's weights.")
    sheet: Name | None = Field(None, description="The sheet of a workbook.")
    encoding: str | None = Field(None, description='Such as "cp1251"; detected if left out.')
    separator: str | None = Field(None, description='Such as ";"; detected if left out.')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    heading_row: Annotated[int, Field(ge=1), BeforeValidator(_not_boolean)] | None = Field(
        None, description="The number of the heading's row; detected if left out."
    )
    where: Filter = Field({}, description="Only rows with these labels, by heading.")
    exclude: Filter = Field({}, description="No rows with any of these labels, by heading.")
    missing: Labels = Field([], description="Further marks of a withheld value.")
    totals: Literal["error", "drop", "keep"] = Field(
        "error", description="What to do with rows that look like totals or averages."
    )
    outside: Literal["error", "drop", "clip"] = Field(
        "error", description="What to do with observations outside the domain."
    )


# For editors only. `Party` checks priors itself, with better messages than a union of types gives.
_PRIOR_FORMS: list[dict[str, Any]] = [
    {"enum": ["uniform", "linear"]},
    {
        "type": "object",
        "patternProperties": {"^[-+]?[0-9_]+$": {"type": ["number", "string"], "minimum": 0}},
        "additionalProperties": False,
    },
    *(
        {
            "type": "object",
            "properties": {"distribution": {"const": name}} | {k: {"type": "number"} for k in keys},
            "required": ["distribution", *keys],
            "additionalProperties": False,
        }
        for name, keys in PARAMETERS.items()
    ),
    {
        "type": "object",
        "properties": {
            "observations": {"type": "array", "items": {"type": "number"}},
            "outside": {"enum": list(OUTSIDE_CHOICES)},
        },
        "required": ["observations"],
        "additionalProperties": False,
    },
    {"$ref": "#/$defs/FilePrior"},
]


class PartyTable(_Table):
    role: Annotated[str, WithJsonSchema({"enum": list(ROLES)})]
    range: list[Whole] | None = Field(None, description="The least and the greatest input.")
    step: Whole = Field(1, description="The spacing of the range.")
    values: list[Whole] | None = Field(None, description="The inputs, in place of a range.")
    count: Whole | None = Field(None, description="Makes this a group of independent parties.")
    prior: Any = Field("uniform", description="What the others believe about this input.")


class OutputTable(_Table):
    function: str = Field(description="A Python expression on integers.")
    to: list[str] | None = Field(None, description="Who sees this output; all if left out.")


class MeasureTable(_Table):
    alpha: Annotated[Any, WithJsonSchema({"anyOf": [{"type": "number"}, {"const": "inf"}]})] = (
        Field("inf", description="The order: 1 is Shannon entropy, inf min-entropy.")
    )
    property: str | None = Field(None, description="An expression of the targets to guess.")
    within: Whole | None = Field(None, description="A guess at most this far off wins.")
    gain: str | None = Field(None, description="The worth of `guess`, from 0 to 1.")
    guesses: list[Any] | None = Field(None, description="The guesses that `gain` rates.")


class ScenarioTable(_Table):
    model_config = ConfigDict(title="leakbound scenario")

    version: Whole = Field(1, description="The version of the format.")
    function: str | None = Field(None, description="A Python expression on integers.")
    outputs: dict[str, OutputTable] | None = Field(None, description="In place of `function`.")
    release: str | None = Field(None, description="What is opened, from `output` and virtuals.")
    parties: dict[str, PartyTable]
    measure: MeasureTable = Field(default_factory=lambda: MeasureTable.model_validate({}))


def json_schema() -> dict[str, Any]:
    schema = ScenarioTable.model_json_schema()
    schema["$defs"]["FilePrior"] = FilePrior.model_json_schema()
    schema["$defs"]["PartyTable"]["properties"]["prior"]["anyOf"] = _PRIOR_FORMS
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
