"""Export one party's input as the whole numbers that its player reads. No message quotes one."""

from collections.abc import Mapping
from typing import Any

from leakbound.errors import InputError, counted, did_you_mean
from leakbound.files.disk import write_atomically
from leakbound.model.party import REAL_ROLES
from leakbound.model.scenario import Scenario, opened_outputs
from leakbound.mpc.columns import columns_of
from leakbound.mpc.mp_spdz.players import input_text, players_of
from leakbound.studies.export.result import Export, player_rows
from leakbound.studies.run.inputs import seat_input
from leakbound.views.blocks import Lead

_OWNER_ONLY = 0o600


def to_mp_spdz_input(
    scenario: Scenario, inputs: Mapping[str, Any] | None, out: str | None, round: bool
) -> Export:
    parties = opened_outputs(scenario).computation.with_role(*REAL_ROLES)
    if not isinstance(inputs, Mapping) or len(inputs) != 1:
        raise InputError(
            "an input file is for one player.", "Give the input of just one party.", "inputs"
        )
    ((name, given),) = inputs.items()
    if name not in parties:
        raise InputError(
            f"'{name}' is not a party with an input.", did_you_mean(name, parties), "inputs"
        )
    columns = [column for each in parties for column in columns_of(each, scenario.parties[each])]
    (player,) = (player for player in players_of(columns) if player.name == name)
    if out is None:
        raise InputError(
            "an input is secret, and is not printed.", f"Give a file, as {player.file}.", "out"
        )
    own = seat_input(name, name, scenario.parties[name], given, round)
    if own.remedy:
        raise InputError("a value is outside its domain.", own.remedy, "input")
    write_atomically(out, input_text(player, own.codes), mode=_OWNER_ONLY)
    summary = (
        Lead(f"The input of {name} is in {out}, as {counted(player.numbers, 'whole number')}."),
        f"Keep it secret. Player {player.number} reads it from {player.file}.",
    )
    return Export(
        to="mp-spdz-input",
        out=out,
        text="",
        players=tuple(parties),
        _summary=summary,
        _table=player_rows([player]),
    )
