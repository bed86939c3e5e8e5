"""Run the protected computation for real."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from leakbound.checks import real_number
from leakbound.errors import InputError, RunError, did_you_mean, located, missing_extra
from leakbound.expr.domain import describe, position
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.files.peers_file import address_in, read_peers
from leakbound.model.inputs import checked_inputs
from leakbound.model.party import Party
from leakbound.model.scenario import Scenario
from leakbound.mpc.domains import with_witness
from leakbound.mpc.job import Address, Job, is_loopback
from leakbound.mpc.keys import Keys
from leakbound.mpc.party import OUTSIDE_DOMAIN
from leakbound.mpc.processes import listening, run_jobs
from leakbound.mpc.program import MOST_PARTIES, Program, check_limit, compile_program, seats_of
from leakbound.studies.results import Run

FEWEST_PARTIES = 3


def run(
    scenario: Scenario,
    inputs: Mapping[str, int | Sequence[int]] | Callable[[], int] | None = None,
    noise: NoiseArgument = None,
    *,
    name: str | None = None,
    peers: PathLike | Mapping[str, str] | None = None,
    keys: PathLike | None = None,
    listen: str | None = None,
    timeout: float = 60,
) -> Run:
    """Compute the function on MPyC, draw the noise jointly, and open only the noisy output.

    Without `peers`, every party gets a process on this machine and `inputs` holds all inputs.
    With them, this is the party `name`: `inputs` holds its own, or is a function that asks for
    it, and `keys` is the folder for TLS. `timeout` is how long a peer may be absent or silent.
    """
    timeout, noises = (
        real_number(timeout, "timeout", 0.1),
        noise_by_output(scenario, noise, made_for_it=True),
    )
    if importlib.util.find_spec("mpyc") is None:
        raise missing_extra("mpc", "A secure run")
    with located(file=scenario.source):
        program = compile_program(scenario, noises)
    if (peers is None) != (name is None) or (peers is None and listen is not None):
        raise InputError(
            "a run across hosts needs both a name and peers.", "Give `name` and `peers`."
        )
    if peers is None or name is None:
        values = _all_inputs(scenario, {} if inputs is None or callable(inputs) else inputs)
        seats = _with_helpers(list(program.inputs))
        addresses, here = (
            dict.fromkeys(seats, ("127.0.0.1", 0)),
            dict.fromkeys(seats, ("127.0.0.1", 0)),
        )
    else:
        addresses = _checked_peers(program, read_peers(peers), name)
        with located("listen"):
            here = {name: address_in(listen) if listen else addresses[name]}
        _check_tls([*addresses.values(), *here.values()], keys)
    rings = {
        seat: Keys(Path(keys).resolve(), seat, sorted(addresses))
        for seat in here
        if keys is not None
    }
    for ring in rings.values():
        ring.check_dates()
        ring.context(as_server=True)
    cautions = _threshold_warnings(scenario, len(addresses))
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    if name is not None:
        values = _own_input(program, name, inputs)
    with ExitStack() as stack:
        sockets = {seat: stack.enter_context(listening(address)) for seat, address in here.items()}
        if name is None:
            addresses = {seat: listener.getsockname() for seat, listener in sockets.items()}
        shares = {
            seat: with_witness(value, program.inputs[seat][1]) for seat, value in values.items()
        }
        jobs = [
            Job(
                program,
                seat,
                addresses,
                listener.fileno(),
                timeout,
                rings.get(seat),
                shares.get(seat),
            )
            for seat, listener in sockets.items()
        ]
        try:
            answers = run_jobs(jobs)
        except RunError as error:
            outside = [
                seat
                for seat, value in values.items()
                if position(program.inputs[seat][1], value) is None
            ]
            if outside and error.problem == OUTSIDE_DOMAIN:
                domain = describe(program.inputs[outside[0]][1])
                error.remedy = (
                    f"Round or correct the input of {outside[0]}: its domain is {domain}. "
                    "No peer learns whose input it was."
                )
            raise
    outputs: dict[str, int | None] = {}
    for opening in program.openings:
        views = (seen for seat, seen in answers.outputs.items() if seat in opening.audience)
        outputs[opening.name] = next((seen[opening.name] for seen in views), None)
    late_problems = tuple(
        f"After the output was opened here, {problem} A peer may lack the output. Pass it on "
        "rather than run again, which would wear the noise down."
        for problem in dict.fromkeys(answers.late_problems)
    )
    return Run(
        output=tuple(outputs.values()) if len(outputs) > 1 else next(iter(outputs.values())),
        outputs=outputs,
        parties=tuple(sorted(addresses)),
        threshold=_threshold(len(addresses)),
        seconds=answers.seconds,
        warnings=cautions + late_problems,
    )


def _threshold(parties: int) -> int:
    return (parties - 1) // 2


def _threshold_warnings(scenario: Scenario, parties: int) -> tuple[str, ...]:
    threshold = _threshold(parties)
    attackers = sum(p.count or 1 for p in scenario.parties.values() if p.role == "attacker")
    if attackers <= threshold:
        return ()
    return (
        f"The scenario has {attackers} attackers, but among {parties} parties the protocol keeps "
        f"secrets from only {threshold}. Together they could learn every input and the noise; "
        f"{2 * attackers + 1} parties would be needed, for which helpers count.",
    )


def _with_helpers(seats: list[str]) -> list[str]:
    return [*seats, *(f"helper-{number}" for number in range(1, FEWEST_PARTIES - len(seats) + 1))]


def _all_inputs(scenario: Scenario, given: Mapping[str, object]) -> dict[str, int]:
    real = {name: party for name, party in scenario.parties.items() if party.role != "virtual"}
    # The domains are checked inside the computation, as they are across hosts.
    inputs = checked_inputs(real, given, "a party with an input", in_domain=False)
    return {
        seat: value
        for name, own in inputs.items()
        for seat, value in zip(
            seats_of(name, real[name]), own if isinstance(own, tuple) else [own], strict=True
        )
    }


def _own_input(
    program: Program, name: str, given: Mapping[str, object] | Callable[[], int] | None
) -> dict[str, int]:
    own = {name: Party("target", values=program.inputs[name][1])} if name in program.inputs else {}
    if callable(given):
        given = {name: given()} if own else {}
    inputs = checked_inputs(own, given or {}, "this party's to give", in_domain=False)
    return {seat: value for seat, value in inputs.items() if isinstance(value, int)}


def _checked_peers(program: Program, peers: dict[str, Address], name: str) -> dict[str, Address]:
    for seat in program.inputs.keys() - peers.keys():
        raise InputError(f"'{seat}' has no address.", f'Add {seat} = "HOST:PORT".', "peers")
    if name not in peers:
        raise InputError(f"'{name}' is not among the peers.", did_you_mean(name, peers), "name")
    if len(peers) < FEWEST_PARTIES:
        raise InputError(
            f"with {len(peers)} parties MPyC has no secrecy: "
            "each would see every input and the noise.",
            'Add an independent party without an input, as in helper = "HOST:PORT".',
            "peers",
        )
    check_limit(len(peers), MOST_PARTIES, "parties")
    return peers


def _check_tls(addresses: list[Address], keys: PathLike | None) -> None:
    for host, _ in addresses:
        if keys is None and not is_loopback(host):
            raise InputError(
                f"{host} is not a loopback address, so mutual TLS is required.",
                "Make keys with `leakbound keys NAME`, exchange the .crt files, and give `keys`.",
                "peers",
            )
