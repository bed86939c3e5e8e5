"""Export a computation, with its noise, as a program for MP-SPDZ."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path

from leakbound.errors import InputError, located
from leakbound.model.scenario import Scenario
from leakbound.mpc.mp_spdz.source import ProgramSource, source_of
from leakbound.mpc.program import compile_program
from leakbound.noise.mechanisms import Mechanism
from leakbound.studies.export.result import Export, player_rows
from leakbound.views.blocks import Block, Lead, TextTable, Verbatim

_FEWEST_PLAYERS = 3
_LONGEST_BUILT_PRIME = 256
"""MP-SPDZ must be built anew for a longer prime."""

_LIMB_BITS = 64


def to_mp_spdz(scenario: Scenario, noises: Mapping[str, Mechanism], out: str | None) -> Export:
    if out is not None and Path(out).suffix != ".mpc":
        raise InputError(f"MP-SPDZ would not find {out}.", "End the name with .mpc.", "out")
    with located(file=scenario.source):
        source = source_of(compile_program(scenario, noises), _formulas(scenario))
    return Export(
        to="mp-spdz",
        out=out,
        text=source.text,
        players=tuple(player.name for player in source.players),
        prime_bits=source.prime_bits,
        _summary=() if out is None else tuple(_summary(scenario, source, out)),
        _table=player_rows(source.players),
    )


def _formulas(scenario: Scenario) -> dict[str, str]:
    function = scenario.function
    formulas = dict(function) if isinstance(function, Mapping) else {"function": str(function)}
    return formulas | ({"release": scenario.release} if scenario.release else {})


def _summary(scenario: Scenario, source: ProgramSource, out: str) -> Iterator[Block]:
    yield Lead(f"The program is in {out}. Its first lines say what each player inputs.")
    yield TextTable(
        ("party", "input file", "whole numbers"),
        [(player.name, player.file, f"{player.numbers:,}") for player in source.players],
        word_columns=2,
    )
    attackers = sum(scenario.parties[player.name].role == "attacker" for player in source.players)
    # Shamir's sharing among n players stands against (n - 1) // 2 of them.
    players = max(_FEWEST_PLAYERS, len(source.players), 2 * attackers + 1)
    name = shlex.quote(Path(out).stem)
    yield "Copy it to Programs/Source in MP-SPDZ's folder. To try it there, on one machine:"
    yield Verbatim(
        f"  python3 compile.py {name}\n"
        f"  Scripts/setup-ssl.sh {players}\n"
        f"  PLAYERS={players} Scripts/mal-shamir.sh {name} -OF ."
    )
    helpers = players - len(source.players)
    yield (
        f"That protocol stands against any {(players - 1) // 2} of {players} players who cheat."
        + f" {helpers} of the {players} must come from outside, and only help." * (helpers > 0)
    )
    if source.prime_bits > _LONGEST_BUILT_PRIME:
        limbs = -(-source.prime_bits // _LIMB_BITS)
        yield (
            f"It may need a prime of {source.prime_bits} bits. For that, build MP-SPDZ with "
            f"MOD = -DGFP_MOD_SZ={limbs} in CONFIG.mine."
        )
