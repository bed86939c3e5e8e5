"""What each player inputs, and the statements that read and check it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from leakbound.errors import counted
from leakbound.expr.domain import size_of
from leakbound.expr.shapes import Scalar
from leakbound.mpc.columns import InputColumn
from leakbound.mpc.limits import MOST_LISTED_VALUES, check_limit
from leakbound.mpc.mp_spdz.recording import Recording
from leakbound.mpc.mp_spdz.text import comment, literal, statement


@dataclass(frozen=True)
class Player:
    """A party, or a whole group, with the columns of its input.

    It inputs a row for each member, or for each element of each member's list. A row holds each
    field in turn.
    """

    number: int
    name: str
    columns: tuple[InputColumn, ...]

    @property
    def file(self) -> str:
        return f"Player-Data/Input-P{self.number}-0"

    @property
    def rows(self) -> int:
        return self.columns[0].members * self.columns[0].length

    @property
    def numbers(self) -> int:
        """How many whole numbers it inputs."""
        return sum(column.size for column in self.columns)


def players_of(columns: Sequence[InputColumn]) -> list[Player]:
    by_party = itertools.groupby(columns, key=lambda column: column.party)
    return [Player(number, name, tuple(own)) for number, (name, own) in enumerate(by_party)]


def input_text(player: Player, codes: Mapping[str, Sequence[int]]) -> str:
    """A player's input file, from the codes of each of its columns. Each row has a line."""
    lines = []
    for row in range(player.rows):
        numbers: list[int] = []
        for column in player.columns:
            start = row * column.field_length
            numbers += codes[column.name][start : start + column.field_length]
        lines.append(" ".join(map(str, numbers)) + "\n")
    return "".join(lines)


def described(player: Player) -> Iterator[str]:
    """Comment lines that tell a player what to put in its input file."""
    first = player.columns[0]
    units = [f"{first.members:,} members"] * (first.members > 1)
    units += [f"{first.length:,} elements of its list"] * (first.length > 1)
    each = f" For each of the {', and each of the '.join(units)}:" if units else ""
    yield from comment(
        f"Player {player.number} is {player.name}, and inputs "
        f"{counted(player.numbers, 'whole number')}.{each}"
    )
    for column in player.columns:
        times = f"{column.field_length:,} numbers, each " * (column.field_length > 1)
        yield from comment(f"{column.field or column.party}: {times}{_code(column.scalar)}", "  ")


def _code(scalar: Scalar) -> str:
    """How a value is written as a whole number."""
    if scalar.words:
        return ", ".join(f"{code} for {scalar.text(code)}" for code in scalar.domain)
    if scalar.scale == 1:
        return scalar.describe()
    last = scalar.domain[-1]
    return f"{scalar.describe()}, times {scalar.scale}, so {last} for {scalar.text(last)}"


def reading(player: Player, recording: Recording) -> Iterator[str]:
    """The statements that read a player's input, and end the run if it is outside its domain."""
    names = ", ".join(recording.variables[column.name] for column in player.columns)
    widths = [column.field_length for column in player.columns]
    yield from statement(f"[{names}] = read_columns({player.number}, {player.rows}, {widths})")
    checks = []
    for column in player.columns:
        variable, domain = recording.variables[column.name], column.scalar.domain
        if column.name in recording.indicated:
            claims = recording.indicators_of(column.name)
            allowed = domain if isinstance(domain, range) else list(domain)
            yield from statement(f"{claims} = indicators({player.number}, {variable}, {allowed})")
            checks.append(f"indicated({variable}, {claims})")
        else:
            checks.append(_check(player, column, variable))
    yield from statement(f"stop_unless({literal(player.name)}, {', '.join(checks)})")


def _check(player: Player, column: InputColumn, variable: str) -> str:
    domain, codes = column.scalar.domain, column.scalar.codes
    if size_of(domain) == codes.count:
        step = f", {codes.step}" if codes.step > 1 else ""
        return f"between({player.number}, {variable}, {domain[0]}, {domain[-1]}{step})"
    check_limit(size_of(domain), MOST_LISTED_VALUES, f"listed values of {column.name}")
    return f"one_of({variable}, {list(domain)})"
