"""Write a drafted scenario as TOML. Whatever comes from the spreadsheet goes through `_quoted`."""

import re
import textwrap
from collections.abc import Iterable, Iterator

from leakbound.exact import exact_text
from leakbound.files.draft.steps import SteppedRange
from leakbound.files.draft.survey import Field, SheetSurvey

_LINE_WIDTH = 100
_OTHERS = 9
_FEWEST_STEPS_FOR_A_TOLERANCE = 30
_SENSITIVE = re.compile(r"salar|pay|wage|income|earning|gehalt|lohn|amount|spend|price|bid|score")


def scenario_text(survey: SheetSurvey) -> str:
    secret = max(survey.fields, key=_interest)
    sections = [
        _comment(
            f"A scenario drafted from {_quoted(survey.source.file)}. The function and the goal "
            "are examples: replace them with your own, then run `leakbound analyze` on this file."
        ),
        _function(secret),
        _target(survey),
        _prior(survey),
        _spectators(),
        _goal(secret),
    ]
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def _interest(field: Field) -> tuple[bool, bool, float]:
    """The example is about an amount if there is one, and else about the most varied field."""
    if isinstance(field.values, SteppedRange):
        return True, bool(_SENSITIVE.search(field.name)), _steps(field.values)
    return False, False, len(field.values)


def _steps(values: SteppedRange) -> int:
    return (values.high - values.low) // values.step


def _function(secret: Field) -> list[str]:
    if isinstance(secret.values, SteppedRange):
        what, term = f"the total {secret.name}", f"p.{secret.name}"
    else:
        what, term = (
            f"how many have the commonest {secret.name}",
            f"p.{secret.name} == {secret.values[0]!r}",
        )
    return [
        *_comment(f"What is opened, as a Python expression: {what}, among {_OTHERS + 1} people."),
        f"function = {_quoted(f'sum({term} for p in [me, *others])')}",
    ]


def _target(survey: SheetSurvey) -> list[str]:
    lines = [
        *_comment(
            "The party to protect. Delete the fields that you do not need. The values and ranges "
            "are only those of the file: widen them to all that a party may submit, since a secure "
            "run refuses anything else."
        ),
        "[parties.me]",
        'role = "target"',
        *map(_field, survey.fields),
    ]
    for heading, reason in survey.skipped:
        lines += _comment(f"Skipped {_quoted(heading)}: {reason}.")
    return lines


def _field(field: Field) -> str:
    values = field.values
    start = f"fields.{_key(field.name)} ="
    if not isinstance(values, SteppedRange):
        return f"{start} {{ values = {_list(sorted(values))} }}"
    step = "" if values.step == 1 else f", step = {exact_text(values.step)}"
    remark = "  # rounded to this step" if values.rounds else ""
    return (
        f"{start} {{ range = [{exact_text(values.low)}, {exact_text(values.high)}]{step} }}{remark}"
    )


def _prior(survey: SheetSurvey) -> list[str]:
    return [
        *_comment(
            f"What the attackers believe beforehand: that each party is like one of the file's "
            f"{survey.rows:,} usable rows, with its fields together."
        ),
        *(line for remark in survey.remarks for line in _comment(f"Check: {remark}.")),
        "[parties.me.prior]",
        *_file_keys(survey),
    ]


def _file_keys(survey: SheetSurvey) -> Iterator[str]:
    source = survey.source
    yield f"file = {_quoted(source.file)}"
    if source.sheet is not None:
        yield f"sheet = {_quoted(source.sheet)}  # the largest of several"
    if source.heading_row is not None:
        yield f"heading_row = {source.heading_row}"
    if source.decimal is not None:
        yield f"decimal = {_quoted(source.decimal)}  # assumed; check the ranges above"
    if source.missing:
        yield f"missing = {_list(map(str, source.missing))}  # taken to mark withheld values"
    if source.totals == "drop":
        yield 'totals = "drop"  # some rows look like totals; "keep" would count them'
    if survey.weight is not None:
        yield f"weight = {_quoted(survey.weight)}  # taken to say how many people a row stands for"
    for field in survey.fields:
        if field.heading:
            yield f"columns.{_key(field.name)} = {_quoted(field.heading)}"


def _spectators() -> list[str]:
    return [
        *_comment(
            "Spectators are honest, and their inputs help to hide the target's. "
            'Without a party whose role is "attacker", an outside observer attacks.'
        ),
        "[parties.others]",
        'role = "spectator"',
        'like = "me"',
        f"count = {_OTHERS}",
    ]


def _goal(secret: Field) -> list[str]:
    lines = [
        *_comment("What the attackers try to guess."),
        "[measure]",
        f"property = {_quoted(f'me.{secret.name}')}",
    ]
    values = secret.values
    if isinstance(values, SteppedRange) and _steps(values) >= _FEWEST_STEPS_FOR_A_TOLERANCE:
        # A percentage says little about a number that may be 0, or that varies by less than that.
        is_relative = 0 < 2 * values.low <= values.high
        within = '"10%"' if is_relative else exact_text(_steps(values) // 20 * values.step)
        lines.append(f"within = {within}  # a guess this near counts as right")
    return lines


def _quoted(text: str) -> str:
    """A TOML string. What does not print is escaped, so it cannot end a line or a comment."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{_printed(escaped)}"'


def _printed(text: str) -> str:
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in text)


def _key(name: str) -> str:
    return name if name.isascii() else _quoted(name)


def _list(words: Iterable[str]) -> str:
    return f"[{', '.join(map(_quoted, words))}]"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        _printed(text),
        _LINE_WIDTH,
        initial_indent="# ",
        subsequent_indent="# ",
        break_long_words=False,
        break_on_hyphens=False,
    )
