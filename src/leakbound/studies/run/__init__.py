"""Run the protected computation for real.

A seat is one participant of the protocol: a party, a whole group, a member of a group, or a helper
without an input. A local run starts a process for every seat. A run across hosts starts one, for
ours.

All that can be checked alone is checked before the user is asked for a secret, and before any
peer is contacted.
"""

import importlib.util
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from leakbound.checks import real_number
from leakbound.errors import InputError, RunError, did_you_mean, located, missing_extra
from leakbound.expr.shapes import Repeated
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.flat.units import whole_shape
from leakbound.model.party import REAL_ROLES, Party, shape_of
from leakbound.model.scenario import Scenario
from leakbound.mpc.job import Job
from leakbound.mpc.party import OUTSIDE_DOMAIN
from leakbound.mpc.plan import RunPlan, plan_run
from leakbound.mpc.processes import Answers, open_listener, run_jobs
from leakbound.mpc.program import Program, compile_program
from leakbound.studies.run.inputs import SeatInput, elements, is_file, seat_input
from leakbound.studies.run.result import Run
from leakbound.studies.run.seating import Seating, local_seating, seating_across_hosts

_LEAST_TIMEOUT_SECONDS = 0.1


def run(
    scenario: Scenario,
    inputs: Mapping[str, Any] | Callable[[], Any] | None = None,
    noise: NoiseArgument = None,
    *,
    name: str | None = None,
    peers: PathLike | Mapping[str, str] | None = None,
    keys: PathLike | None = None,
    listen: str | None = None,
    timeout: float = 60,
    round: bool = False,
) -> Run:
    """Compute the function on MPyC, draw the noise jointly, and open only the noisy output.

    Without `peers`, every party gets a process on this machine, which is for trying things out.
    With them, this is one party of a run across hosts. The protocol keeps secrets from fewer than
    half of the parties, if all follow it. It needs the extra "mpc".

    Args:
        scenario: The computation and its parties. Its function must be an expression.
        inputs: On one machine, every party's input by name: a number, a word, a dict for a record,
            or a list. A group's is a list or a data frame of its members, or the path of a
            spreadsheet with a member in each row; one peer then holds that whole group. Across
            hosts, only our own; or a function that returns it, which is called once everything
            else has been checked.
        noise: Noise to add to the output, in any form that `analyze` takes. No party learns what
            is drawn.
        name: Across hosts, the party that we are, such as "x", "staff", "staff.1" or "helper".
        peers: Across hosts, the path of a peers file, or a mapping from each party's name to its
            "HOST:PORT". A group is listed by its name, or member by member.
        keys: The folder that holds our TLS key and every party's certificate. It is required
            unless all addresses are loopback.
        listen: The "HOST:PORT" to listen on, if not our own address among the peers.
        timeout: How long a peer may be absent or silent, in seconds.
        round: Whether to take the nearest value of its domain for an input between two steps, as
            a prior does with its observations. Otherwise such an input is refused.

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
        plan = plan_run(program)

    parties = {each: p for each, p in scenario.parties.items() if p.role in REAL_ROLES}
    if name is not None and peers is not None:
        seating = seating_across_hosts(parties, name, peers, listen, keys)
    elif name is None and peers is None and listen is None:
        inputs = _for_each(parties, {} if callable(inputs) else inputs, "a party with an input")
        in_files = [each for each, p in parties.items() if is_file(inputs[each], whole_shape(p))]
        seating = local_seating(parties, in_files, keys)
    else:
        raise InputError(
            "a run across hosts needs both a name and peers.", "Give `name` and `peers`."
        )
    cautions = _threshold_warnings(parties, seating) + _helper_warnings(scenario, seating)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)

    ours = _our_inputs(parties, seating, inputs, round)
    try:
        answers = _run_our_seats(plan, seating, ours, timeout)
    except RunError as error:
        # The protocol says only that some input is outside its domain. We can tell if ours is.
        remedies = [own.remedy for own in ours.values() if own.remedy]
        if error.problem == OUTSIDE_DOMAIN and remedies:
            error.remedy = f"{remedies[0]} No peer learns whose input it was."
        raise

    opened = _opened_outputs(program, answers)
    outputs = {opening.name: opened.get(opening.name) for opening in program.openings}
    in_order = tuple(outputs.values())
    return Run(
        output=in_order if len(in_order) > 1 else in_order[0],
        outputs=outputs,
        not_opened=tuple(output for output in outputs if output not in opened),
        parties=tuple(sorted(seating.addresses)),
        threshold=seating.threshold,
        seconds=answers.seconds,
        warnings=cautions + _late_warnings(answers),
    )


def _threshold_warnings(parties: Mapping[str, Party], seating: Seating) -> tuple[str, ...]:
    """A peer has one share of each secret, however many members it holds."""
    attackers = sum(len(seating.holders[n]) for n, p in parties.items() if p.role == "attacker")
    if attackers <= seating.threshold:
        return ()
    return (
        f"The scenario has {attackers} attackers that are peers of their own, but among "
        f"{len(seating.addresses)} peers the protocol keeps secrets from only "
        f"{seating.threshold}. Together they could learn every input and the noise; "
        f"{2 * attackers + 1} peers would be needed, for which helpers count.",
    )


def _helper_warnings(scenario: Scenario, seating: Seating) -> tuple[str, ...]:
    """A helper that is named after a party, as staff.3 in a group of two, may be meant to count."""
    return tuple(
        f"The scenario has no input for the peer {seat}, so it only helps to compute. If its input "
        "should count, correct the peers file or the scenario."
        for seat in seating.helpers
        if seat.partition(".")[0] in scenario.parties
    )


def _for_each(names: Mapping[str, object], given: object, kind: str) -> Mapping[str, Any]:
    """The inputs, if there is one for each name and no other. `kind` says what the names are."""
    given = {} if given is None else given
    with located("input"):
        if not isinstance(given, Mapping):
            raise InputError("the inputs are not a mapping.", "Map each name to its input.")
        for name in given:
            if name not in names:
                raise InputError(f"'{name}' is not {kind}.", did_you_mean(name, names))
        for name in names:
            if name not in given:
                raise InputError(
                    f"'{name}' has no input.",
                    "Give its value with `inputs`, or name a file that holds it.",
                )
    return given


def _our_inputs(
    parties: Mapping[str, Party], seating: Seating, given: Any, round: bool
) -> dict[str, SeatInput]:
    """The input of each seat on this machine. A helper has none, and is not asked."""
    ours = {
        seat: name
        for name, seats in seating.holders.items()
        for seat in seats
        if seat in seating.listen_at
    }
    if seating.is_local:
        given = _by_seat(parties, seating, given)
    elif callable(given):
        given = {seat: given() for seat in ours}
    given = _for_each(ours, given, "this party's to give")
    return {
        seat: seat_input(seat, name, parties[name], given[seat], round)
        for seat, name in ours.items()
    }


def _by_seat(
    parties: Mapping[str, Party], seating: Seating, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The same inputs, with those of a group dealt out if its members have seats."""
    by_seat = {}
    for name, seats in seating.holders.items():
        if seats == (name,):
            by_seat[name] = given[name]
        else:
            with located("input"):
                members = elements(Repeated(shape_of(parties[name]), len(seats)), given[name], name)
            by_seat.update(zip(seats, members, strict=True))
    return by_seat


def _run_our_seats(
    plan: RunPlan, seating: Seating, inputs: Mapping[str, SeatInput], timeout: float
) -> Answers:
    """Open a port for each seat on this machine, and run a process on each."""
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
                plan=plan,
                holders=seating.holders,
                name=seat,
                peers=addresses,
                listener=listener.fileno(),
                timeout=timeout,
                keys=seating.keys.get(seat),
                codes=inputs[seat].codes if seat in inputs else {},
            )
            for seat, listener in listeners.items()
        ]
        return run_jobs(jobs)


def _opened_outputs(program: Program, answers: Answers) -> dict[str, Any]:
    """The value of each output that a seat on this machine has seen."""
    forms = {opening.name: opening.layout.form for opening in program.openings}
    seen = {
        name: cells
        for own in answers.outputs.values()
        for name, cells in own.items()
        if cells is not None
    }
    return {name: forms[name].read(iter(cells)) for name, cells in seen.items()}


def _late_warnings(answers: Answers) -> tuple[str, ...]:
    return tuple(
        f"After the output was opened here, {problem} A peer may lack the output. Pass it on "
        "rather than run again, which would wear the noise down."
        for problem in dict.fromkeys(answers.late_problems)
    )
