"""Secure runs at real sizes, against the same computations written directly on MPyC."""

import json
import random
import resource
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import leakbound as lb
from benchmarks.harness import heading, row, seconds
from leakbound.mpc.mpyc_runtime import MASK_BITS

_BASELINE = Path(__file__).with_name("plain_mpyc.py")
_RANKS = ["assistant", "associate", "full"]
_SEXES = ["female", "male"]
_BUCKETS = 20
_NOISE = "laplace(2)"
_RUNS = 3


class Case(NamedTuple):
    """One computation in both forms. Member 0 is `me`, and the others are `staff`."""

    scenario: lb.Scenario
    noise: str | None
    me: object
    staff_csv: str
    task: dict
    members: list
    exact: list
    greatest_error: int


def pay_table(count):
    """Head count and total pay by rank and sex. The rows are made up."""
    rng = random.Random(count)
    members = []
    for rank in rng.choices(range(3), [1, 1, 4], k=count):
        thousands = round(rng.gauss(80 + 23 * rank, 9 + 9 * rank))
        members.append([rank, int(rng.random() < 0.8), min(max(thousands, 57), 232)])
    fields = {
        "rank": {"values": _RANKS},
        "sex": {"values": _SEXES},
        "salary": {"range": (57_000, 232_000), "step": 1000},
    }
    of_each_kind = "for p in [me, *staff] if p.rank == r and p.sex == s)"
    kinds = f"for r in {_RANKS} for s in {_SEXES}"
    outputs = {
        "heads": f"[sum(1 {of_each_kind} {kinds}]",
        "pay": f"[sum(p.salary {of_each_kind} {kinds}]",
    }
    me, *staff = [(_RANKS[rank], _SEXES[sex], 1000 * pay) for rank, sex, pay in members]
    pay = [[1000 * m[2] for m in members if m[:2] == [r, s]] for r in range(3) for s in range(2)]
    return Case(
        scenario=lb.Scenario(outputs, _parties(count, fields=fields)),
        noise=None,
        me=dict(zip(fields, me, strict=True)),
        staff_csv="".join(f"{rank},{sex},{salary}\n" for rank, sex, salary in [fields, *staff]),
        task={"program": "pay table"},
        members=members,
        exact=[*map(len, pay), *map(sum, pay)],
        greatest_error=0,
    )


def histogram(count):
    members = random.Random(count).choices(range(_BUCKETS), k=count)
    function = f"[sum(c == b for c in [me, *staff]) for b in range({_BUCKETS})]"
    noise = lb.Noise(_NOISE)
    return Case(
        scenario=lb.Scenario(function, _parties(count, range=(0, _BUCKETS - 1))),
        noise=_NOISE,
        me=members[0],
        staff_csv="".join(f"{bucket}\n" for bucket in members[1:]),
        task={"program": "histogram", "buckets": _BUCKETS, "weights": [*noise.weights.values()]},
        members=members,
        exact=[members.count(bucket) for bucket in range(_BUCKETS)],
        greatest_error=noise.distortion,
    )


def _parties(count, **keys):
    me = lb.Party("target", **keys)
    return {"me": me, "staff": lb.Party("spectator", like=me, count=count - 1)}


def with_leakbound(case):
    """The output, and the seconds of the protocol."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "staff.csv")
        file.write_text(case.staff_csv)
        result = lb.run(case.scenario, {"me": case.me, "staff": file}, case.noise)
    return result.output, result.seconds


def with_plain_mpyc(case):
    with ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        addresses = [f"-P127.0.0.1:{each.getsockname()[1]}" for each in free]
    command = [sys.executable, "-P", _BASELINE, "--no-log", "-K", str(MASK_BITS), *addresses]
    with ExitStack() as stack:
        parties = []
        for number, own in enumerate([case.members[:1], case.members[1:], []]):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            party = stack.enter_context(subprocess.Popen([*command, f"-I{number}"], **pipes))
            stack.callback(party.kill)
            party.stdin.write(json.dumps(case.task | {"members": len(case.members), "own": own}))
            party.stdin.close()
            parties.append(party)
        answers = [json.loads(party.stdout.read()) for party in parties]
    return answers[0]["output"], max(answer["seconds"] for answer in answers)


def _cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def measured(run, case):
    """The seconds of the protocol, and those of CPU in all processes from start to end."""
    before = _cpu_seconds()
    output, protocol_seconds = run(case)
    cpu_seconds = _cpu_seconds() - before
    cells = output if case.noise else [cell for part in output for cell in part]
    errors = [abs(cell - exact) for cell, exact in zip(cells, case.exact, strict=True)]
    assert max(errors) <= case.greatest_error
    return protocol_seconds, cpu_seconds


def secure_sizes():
    heading("case", "members", "protocol", "on MPyC", "ratio", "all CPU", "on MPyC", "ratio")
    cases = [
        *(("pay table", pay_table(count)) for count in (397, 3_970, 39_700)),
        *(("noisy histogram", histogram(count)) for count in (1_000, 10_000, 100_000)),
    ]
    for name, case in cases:
        runs = _RUNS if len(case.members) <= 10_000 else 1
        turns = [
            [measured(run, case) for run in (with_leakbound, with_plain_mpyc)] for _ in range(runs)
        ]
        cells = []
        for figure in range(2):
            ours, theirs = (min(turn[side][figure] for turn in turns) for side in range(2))
            cells += [seconds(ours), seconds(theirs), f"{ours / theirs:.1f}"]
        row(name, f"{len(case.members):,}", *cells)
