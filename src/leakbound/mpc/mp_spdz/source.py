"""The source of a program: what the players must know, `main`, and the functions that it calls."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from leakbound.mpc.mp_spdz.library import definitions_for
from leakbound.mpc.mp_spdz.listing import StatementListing
from leakbound.mpc.mp_spdz.players import Player, described, players_of, reading
from leakbound.mpc.mp_spdz.printers import bits_to_print, printer_for
from leakbound.mpc.mp_spdz.recording import Recording, record
from leakbound.mpc.mp_spdz.text import comment, literal, statement
from leakbound.mpc.program import Opening, Program
from leakbound.noise.codes import noise_in_units

_FEWEST_BITS = 64
"""MP-SPDZ tests only so many bits of a public number for 0, as it does a domain check's verdict."""

_MASK_BITS = 40
"""MP-SPDZ's default statistical security, by which the mask of a comparison exceeds its value."""

_SPARE_PRIME_BITS = 3


@dataclass(frozen=True)
class ProgramSource:
    """A program for MP-SPDZ.

    Attributes:
        text: The content of its file.
        players: Those who have an input.
        prime_bits: A length of the prime that suffices, at the default statistical security.
    """

    text: str
    players: tuple[Player, ...]
    prime_bits: int


def source_of(program: Program, formulas: Mapping[str, str]) -> ProgramSource:
    """`formulas` has the user's expressions by their names, which are shown in comments."""
    players = players_of(program.columns)
    recording = record(program)
    listing = StatementListing(recording)

    # The printer of a quotient doubles its cell.
    printed = max(bits_to_print(opening.layout.form) for opening in program.openings)
    bits = max(_FEWEST_BITS, program.bits + 2, printed + 2)
    widest_test = max(step.bits for step in recording.steps)
    prime_bits = max(bits, widest_test + _MASK_BITS) + _SPARE_PRIME_BITS

    main = [
        f"set_up(bits={bits})",
        *_checked_inputs(players, recording),
        *listing.lines,
        *_openings(program.openings, list(recording.results), players),
    ]
    parts = [
        "\n".join(_heading(program, players, formulas, prime_bits)),
        "\n".join(["def main():", *(f"    {line}".rstrip() for line in main)]),
        *definitions_for(main),
        *("\n".join(statement(f"{name} = {table}")) for name, table in listing.tables.items()),
        "main()\n",
    ]
    return ProgramSource("\n\n\n".join(parts), tuple(players), prime_bits)


def _heading(
    program: Program, players: Sequence[Player], formulas: Mapping[str, str], prime_bits: int
) -> Iterator[str]:
    # Python takes an encoding from a comment in the first two lines, so no user's text is there.
    yield "# A secure computation for MP-SPDZ, exported by leakbound."
    yield "#"
    for name, formula in formulas.items():
        yield from comment(f"{name} = {formula}", "  ")
    yield "#"
    for opening in program.openings:
        audience = ", ".join(opening.audience)
        yield from comment(f"{opening.name} is opened to {audience}, with {_noise_text(opening)}.")
    yield "#"
    yield from comment(
        "Player 0 reads from Player-Data/Input-P0-0, and so on, with spaces or line ends between "
        "the numbers. Any further players only help to compute, and are shown no output."
    )
    for player in players:
        yield from described(player)
    yield "#"
    yield from comment(
        f"Run it under a protocol modulo a prime, for which {prime_bits} bits suffice. Give each "
        "player the option '-OF .', or else only player 0 prints."
    )


def _noise_text(opening: Opening) -> str:
    if opening.noise is None:
        return "no noise"
    return f"the noise {noise_in_units(opening.noise, opening.layout.scale)}"


def _checked_inputs(players: Sequence[Player], recording: Recording) -> Iterator[str]:
    yield from ["", "# Read the inputs, and check in secret that each lies in its domain."]
    for player in players:
        yield from reading(player, recording)


def _openings(
    openings: Sequence[Opening], variables: Sequence[str], players: Sequence[Player]
) -> Iterator[str]:
    yield from ["", "# Open each output to its audience."]
    for opening, variable in zip(openings, variables, strict=True):
        audience = [player.number for player in players if player.name in opening.audience]
        printer = printer_for(opening.layout.form)
        yield from statement(f"open_to({audience}, {literal(opening.name)}, {variable}, {printer})")
