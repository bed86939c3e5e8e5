"""Run the protected computation for real.

A seat is one participant of the protocol: a party, a member of a group, or a helper without an
input. A local run starts a process for every seat. A run across hosts starts one, for ours.

All that can be checked alone is checked before the user is asked for a secret, and before any
peer is contacted.
"""

import importlib.util
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

from leakbound.checks import real_number
from leakbound.errors import InputError, RunError, located, missing_extra
from leakbound.expr.domain import Domain, describe, position
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.inputs import read_inputs
from leakbound.model.party import Party
from leakbound.model.scenario import Scenario
from leakbound.mpc.domains import with_witness
from leakbound.mpc.job import Job
from leakbound.mpc.party import OUTSIDE_DOMAIN
from leakbound.mpc.processes import Answers, open_listener, run_jobs
from leakbound.mpc.program import Program, compile_program, seats_of
from leakbound.studies.run.result import Run
from leakbound.studies.run.seating import Seating, local_seating, seating_across_hosts

_LEAST_TIMEOUT_SECONDS = 0.1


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

    Without `peers`, every party gets a process on this machine, which is for trying things out.
    With them, this is one party of a run across hosts. The protocol keeps secrets from fewer than
    half of the parties, if all follow it. It needs the extra "mpc".

    Args:
        scenario: The computation and its parties. Its function must be an expression.
        inputs: On one machine, every party's input by name; for a group, a value for each member.
            Across hosts, only our own; or a function that returns it, which is called once
            everything else has been checked.
        noise: Noise to add to the output, in any form that `analyze` takes. No party learns what
            is drawn.
        name: Across hosts, the party that we are, such as "x", "staff.1" or "helper".
        peers: Across hosts, the path of a peers file, or a mapping from each party's name to its
            "HOST:PORT".
        keys: The folder that holds our TLS key and every party's certificate. It is required
            unless all addresses are loopback.
        listen: The "HOST:PORT" to listen on, if not our own address among the peers.
        timeout: How long a peer may be absent or silent, in seconds.

    Returns:
        The opened outputs. Do not run again to get them: each run wears the noise down.

    Raises:
        InputError: An argument is wrong, the scenario cannot be run securely, or MPyC is missing.
        LimitError: There are too many parties, or the computation is too large.
        RunError: A peer is absent, disagrees or broke off, or an input is outside its domain.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.load("examples/parity.toml")
        >>> result = lb.run(scenario, {"x": 5, "y": 2, "z": 1}, noise={-1: 1, 0: 2, 1: 1})
        >>> result.output in (6, 7, 8)
        True
    """
    timeout = real_number(timeout, "timeout", least=_LEAST_TIMEOUT_SECONDS)
    noises = noise_by_output(scenario, noise, made_for_it=True)
    if importlib.util.find_spec("mpyc") is None:
        raise missing_extra("mpc", "A secure run")
    with located(file=scenario.source):
        program = compile_program(scenario, noises)

    if name is not None and peers is not None:
        seating = seating_across_hosts(program, name, peers, listen, keys)
    elif name is None and peers is None and listen is None:
        seating = local_seating(program, keys)
    else:
        raise InputError(
            "a run across hosts needs both a name and peers.", "Give `name` and `peers`."
        )
    cautions = _threshold_warnings(scenario, seating)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)

    values = _all_inputs(scenario, inputs) if name is None else _own_input(program, name, inputs)
    try:
        answers = _run_our_seats(program, seating, values, timeout)
    except RunError as error:
        if error.problem == OUTSIDE_DOMAIN:
            error.remedy = _remedy_for_our_input(program, values) or error.remedy
        raise

    outputs = _opened_outputs(program, answers)
    in_order = tuple(outputs.values())
    return Run(
        output=in_order if len(in_order) > 1 else in_order[0],
        outputs=outputs,
        parties=tuple(sorted(seating.addresses)),
        threshold=seating.threshold,
        seconds=answers.seconds,
        warnings=cautions + _late_warnings(answers),
    )


def _threshold_warnings(scenario: Scenario, seating: Seating) -> tuple[str, ...]:
    attackers = sum(p.count or 1 for p in scenario.parties.values() if p.role == "attacker")
    if attackers <= seating.threshold:
        return ()
    return (
        f"The scenario has {attackers} attackers, but among {len(seating.addresses)} parties the "
        f"protocol keeps secrets from only {seating.threshold}. Together they could learn every "
        f"input and the noise; {2 * attackers + 1} parties would be needed, for which helpers "
        "count.",
    )


def _all_inputs(
    scenario: Scenario, given: Mapping[str, object] | Callable[[], int] | None
) -> dict[str, int]:
    """The input of every seat that has one."""
    if given is None or callable(given):
        given = {}
    parties = {name: party for name, party in scenario.parties.items() if party.role != "virtual"}
    # The domains are checked inside the computation, as they are across hosts.
    inputs = read_inputs(parties, given, "a party with an input", in_domain=False)
    by_seat: dict[str, int] = {}
    for name, value in inputs.items():
        members = value if isinstance(value, tuple) else (value,)
        by_seat.update(zip(seats_of(name, parties[name]), members, strict=True))
    return by_seat


def _own_input(
    program: Program, seat: str, given: Mapping[str, object] | Callable[[], int] | None
) -> dict[str, int]:
    """The input of our seat. A helper has none, and is not asked."""
    ours = {}
    if seat in program.inputs:
        ours[seat] = Party("target", values=_domain(program, seat))
    if callable(given):
        given = {seat: given()} if ours else {}
    inputs = read_inputs(ours, given or {}, "this party's to give", in_domain=False)
    return {name: value for name, value in inputs.items() if isinstance(value, int)}


def _domain(program: Program, seat: str) -> Domain:
    return program.inputs[seat][1]


def _run_our_seats(
    program: Program, seating: Seating, values: Mapping[str, int], timeout: float
) -> Answers:
    """Open a port for each seat on this machine, and run a process on each."""
    shares = {seat: with_witness(value, _domain(program, seat)) for seat, value in values.items()}
    with ExitStack() as stack:
        listeners = {
            seat: stack.enter_context(open_listener(address))
            for seat, address in seating.listen_at.items()
        }
        addresses = seating.addresses
        if seating.is_local:
            # The system has only now chosen the ports.
            addresses = {seat: listener.getsockname() for seat, listener in listeners.items()}
        jobs = [
            Job(
                program=program,
                name=seat,
                peers=addresses,
                listener=listener.fileno(),
                timeout=timeout,
                keys=seating.keys.get(seat),
                shares=shares.get(seat),
            )
            for seat, listener in listeners.items()
        ]
        return run_jobs(jobs)


def _remedy_for_our_input(program: Program, values: Mapping[str, int]) -> str | None:
    """The protocol says only that some input is outside its domain. We can tell if it is ours."""
    for seat, value in values.items():
        domain = _domain(program, seat)
        if position(domain, value) is None:
            return (
                f"Round or correct the input of {seat}: its domain is {describe(domain)}. "
                "No peer learns whose input it was."
            )
    return None


def _opened_outputs(program: Program, answers: Answers) -> dict[str, int | None]:
    """Each output, as a seat on this machine saw it; None if it is for none of them."""
    outputs: dict[str, int | None] = {}
    for opening in program.openings:
        viewers = [seat for seat in answers.outputs if seat in opening.audience]
        outputs[opening.name] = answers.outputs[viewers[0]][opening.name] if viewers else None
    return outputs


def _late_warnings(answers: Answers) -> tuple[str, ...]:
    return tuple(
        f"After the output was opened here, {problem} A peer may lack the output. Pass it on "
        "rather than run again, which would wear the noise down."
        for problem in dict.fromkeys(answers.late_problems)
    )
