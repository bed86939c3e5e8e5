"""The shape of a scenario file, as Pydantic models. What the values mean is checked by `model`.

The same classes give the JSON Schema for editors. A docstring on one would show there.
"""

import re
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

from leakbound.exact import Exact, from_text
from leakbound.files.spreadsheet.source import Source
from leakbound.files.toml import as_written
from leakbound.model.party import ROLES
from leakbound.model.priors.distributions import PARAMETERS
from leakbound.model.priors.observations import OUTSIDE_CHOICES


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Whole = Annotated[int, BeforeValidator(_not_boolean)]


def _number_in(value: object) -> Exact | None:
    """A number may stand in quotes, as a fraction such as "1/3" must."""
    return from_text(value.replace("_", "")) if isinstance(value, str) else as_written(value)


def _as_number(value: object) -> Exact:
    number = _number_in(value)
    if number is None:
        raise ValueError("should be a number")
    return number


def _as_value(value: object) -> Exact | str:
    return value if isinstance(value, str) else _as_number(value)


def _numbers_or_words(values: list[Any]) -> list[Any]:
    """Text is a word, unless it spells a number and the list holds numbers or only whole ones."""
    texts = [value for value in values if isinstance(value, str)]
    if len(texts) == len(values) and not all(map(_WHOLE_TEXT.fullmatch, texts)):
        return values
    numbers = list(map(_number_in, values))
    return values if None in numbers else numbers


def _as_tolerance(value: object) -> Exact | str:
    number = _number_in(value)
    return _as_value(value) if number is None else number


_WHOLE_TEXT = re.compile(r"\s*[-+]?[0-9][0-9_]*(\.0*)?\s*")
_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
_NUMBER = {"anyOf": [{"type": "number"}, {"type": "string", "pattern": "^[-+]?[0-9]+/[0-9]+$"}]}
Number = Annotated[Any, BeforeValidator(_as_number), WithJsonSchema(_NUMBER)]
Values = Annotated[
    list[Annotated[Any, BeforeValidator(_as_value), _NUMBER_OR_TEXT]],
    AfterValidator(_numbers_or_words),
]
Tolerance = Annotated[Any, BeforeValidator(_as_tolerance), _NUMBER_OR_TEXT]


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


class _TomlTable(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, given: object) -> object:
        return plain_keys(given) if isinstance(given, dict) else given


class _FileKeys(_TomlTable):
    file: str = Field(description="A CSV, TSV, xlsx or Parquet file, relative to the scenario.")
    sheet: Name | None = Field(None, description="The sheet of a workbook.")
    encoding: str | None = Field(None, description='Such as "cp1251"; detected if left out.')
    separator: str | None = Field(None, description='Such as ";"; detected if left out.')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    heading_row: Annotated[int, Field(ge=1), BeforeValidator(_not_boolean)] | None = Field(
        None, description="The number of the heading's row; detected if left out."
    )
    where: Filter = Field({}, description="Only rows with these labels, by heading.")
    exclude: Filter = Field({}, description="No rows with any of these labels, by heading.")
    totals: Literal["error", "drop", "keep"] = Field(
        "error", description="What to do with rows that look like totals or averages."
    )

    def source(self) -> Source:
        return Source(**{key: value for key, value in self if key in Source.__annotations__})


class _PriorKeys(_FileKeys):
    weight: Name | None = Field(None, description="The heading of a histogram's weights.")
    missing: Labels = Field([], description="Further marks of a withheld value.")
    outside: Literal["error", "drop", "clip"] = Field(
        "error", description="What to do with observations outside the domain."
    )


class FilePrior(_PriorKeys):
    column: Name = Field(description="The heading of the column of observations.")


class RecordFilePrior(_PriorKeys):
    columns: dict[str, Name] = Field({}, description="The heading of a field, if not its name.")


class FileColumn(_FileKeys):
    column: Name = Field(description="The heading of the column, which is read in row order.")
    type: Literal["numbers", "words"] | None = Field(
        None, description="What the column holds; detected if left out."
    )


# For editors only. `Party` checks priors itself, with better messages than a union of types gives.
_WEIGHT = {"type": ["number", "string"], "minimum": 0, "pattern": "^[0-9 ./eE+-]+$"}
_ENTRIES = {"type": "array", "items": {"type": ["number", "string"]}}
_PRIOR_FORMS: list[dict[str, Any]] = [
    {"enum": ["uniform", "linear"]},
    {
        "type": "object",
        "additionalProperties": {
            "anyOf": [_WEIGHT, {"type": "object", "additionalProperties": _WEIGHT}]
        },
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
            "observations": _ENTRIES,
            "outside": {"enum": list(OUTSIDE_CHOICES)},
        },
        "required": ["observations"],
        "additionalProperties": False,
    },
    {"$ref": "#/$defs/FilePrior"},
]
_ROWS: list[dict[str, Any]] = [
    {"type": "object", "additionalProperties": _ENTRIES},
    {"type": "array", "items": {"type": "object"}},
]
_RECORD_PRIOR_FORMS: list[dict[str, Any]] = [
    {"const": "uniform"},
    {"$ref": "#/$defs/RecordFilePrior"},
    *_ROWS,
    {
        "type": "object",
        "properties": {"observations": {"anyOf": _ROWS}},
        "required": ["observations"],
    },
]
_CONSTANT_FORMS: list[dict[str, Any]] = [
    {"type": ["number", "string", "array"]},
    {"$ref": "#/$defs/FileColumn"},
]


class FieldTable(_TomlTable):
    range: list[Number] | None = Field(None, description="The least and the greatest input.")
    step: Number = Field(1, description="The spacing of the range.")
    values: Values | None = Field(None, description="Numbers or words, in place of a range.")
    length: Whole | None = Field(None, description="Makes this a list of independent values.")
    prior: Any = Field("uniform", description="What the others believe about this input.")

    def input_keys(self) -> dict[str, Any]:
        """The keys that the file sets, of those that say what the input is."""
        return {
            key: getattr(self, key)
            for key in FieldTable.model_fields
            if key in self.model_fields_set
        }


class PartyTable(FieldTable):
    role: Annotated[str, WithJsonSchema({"enum": list(ROLES)})]
    count: Whole | None = Field(None, description="Makes this a group of independent parties.")
    fields: dict[str, FieldTable] | None = Field(None, description="Makes the input a record.")
    like: str | None = Field(None, description="The party from which to take the keys left out.")

    def input_keys(self) -> dict[str, Any]:
        keys = super().input_keys()
        if self.fields is not None:
            keys["fields"] = {name: field.input_keys() for name, field in self.fields.items()}
        return keys


class OutputTable(_TomlTable):
    function: str = Field(description="A Python expression of the inputs.")
    to: list[str] | None = Field(None, description="Who sees this output; all if left out.")


class MeasureTable(_TomlTable):
    alpha: Annotated[Any, WithJsonSchema({"anyOf": [{"type": "number"}, {"const": "inf"}]})] = (
        Field("inf", description="The order: 1 is Shannon entropy, inf min-entropy.")
    )
    property: str | None = Field(None, description="An expression of the targets to guess.")
    within: Tolerance = Field(None, description='A guess this near wins: a number, or "10%".')
    gain: str | None = Field(None, description="The worth of `guess`, from 0 to 1.")
    guesses: list[Any] | None = Field(None, description="The guesses that `gain` rates.")


class ScenarioTable(_TomlTable):
    model_config = ConfigDict(title="leakbound scenario")

    version: Whole = Field(1, description="The version of the format.")
    function: str | None = Field(None, description="A Python expression of the inputs.")
    outputs: dict[str, OutputTable] | None = Field(None, description="In place of `function`.")
    release: str | None = Field(None, description="What is opened, from `output` and virtuals.")
    constants: dict[str, Any] = Field({}, description="Public numbers, words and lists.")
    parties: dict[str, PartyTable]
    measure: MeasureTable = Field(default_factory=lambda: MeasureTable.model_validate({}))


def json_schema() -> dict[str, Any]:
    schema = ScenarioTable.model_json_schema()
    tables = schema["$defs"]
    for model in (FilePrior, RecordFilePrior, FileColumn):
        tables[model.__name__] = model.model_json_schema()
    # A field's column has the field's name unless it is given, so a record's form fits it too.
    tables["FieldTable"]["properties"]["prior"]["anyOf"] = _PRIOR_FORMS + _RECORD_PRIOR_FORMS[1:2]
    tables["PartyTable"] |= {
        "if": {"anyOf": [{"required": ["fields"]}, {"required": ["like"]}]},
        "then": {"properties": {"prior": {"anyOf": _PRIOR_FORMS + _RECORD_PRIOR_FORMS}}},
        "else": {"properties": {"prior": {"anyOf": _PRIOR_FORMS}}},
    }
    schema["properties"]["constants"]["additionalProperties"] = {"anyOf": _CONSTANT_FORMS}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
