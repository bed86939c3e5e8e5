"""Real runs of the whole language, in which one peer holds a whole group."""

import csv
import json
import random
import sys
import warnings
from collections import Counter, namedtuple
from contextlib import contextmanager
from fractions import Fraction

import brute_language as python
import pytest
from scipy.stats import chisquare

import leakbound as lb
from leakbound import progress
from leakbound.mpc import processes
from places import leakbound

pytestmark = pytest.mark.slow

Person = namedtuple("Person", "rank pay rate")
FIELDS = {
    "rank": {"values": ["junior", "senior", "chief"]},
    "pay": {"range": (57_000, 232_000), "step": 1000},
    "rate": {"values": [0.2, 0.5, 1.25]},
}
OUTPUTS = {
    "heads": "[sum(p.rank == r for p in [me, *staff]) for r in ranks]",
    "pay": "[round(mean(p.pay for p in [me, *staff] if p.rank == r)) if n >= 3 else None"
    " for r, n in zip(ranks, heads)]",
    "exact": "mean(p.rate for p in [me, *staff] if p.rank == me.rank)",
    "rates": "sorted(p.rate for p in staff[:6])",
    "top": "max([me, *staff[:3]], key=lambda p: p.pay)",
    "word": "'high' if median(p.pay for p in staff[:9]) > 100_000 else 'low'",
    "some": "[p.pay ^ 5 for p in staff[:3] if p.rate > 0.3]",
    "nothing": "[]",
}

# An audit hook cannot be taken back, and sees every unpickled class, by whichever name.
NEVER_UNPICKLES = """
import os, sys
from leakbound.mpc import party

start_mpyc = party.start_mpyc

def start_and_watch(job):
    runtime = start_mpyc(job)
    sys.addaudithook(lambda event, _: event == "pickle.find_class" and os._exit(1))
    return runtime

party.start_mpyc = start_and_watch
party.main()
"""


def test_the_whole_language_equals_pythons_and_no_message_is_unpickled(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "_COMMAND", [sys.executable, "-c", NEVER_UNPICKLES])
    rng = random.Random(0)
    rates = [Fraction(1, 5), Fraction(1, 2), Fraction(5, 4)]
    ranks = ["chief"] * 2 + rng.choices(["junior", "senior"], k=28)
    me, *staff = [Person(r, 1000 * rng.randint(57, 232), rng.choice(rates)) for r in ranks]
    with (tmp_path / "staff.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [Person._fields, *(p._replace(rate=float(p.rate)) for p in staff)]
        )
    parties = {
        "me": lb.Party("target", fields=FIELDS),
        "staff": lb.Party("spectator", like="me", count=29),
    }
    constants = {"ranks": FIELDS["rank"]["values"]}
    scenario = lb.Scenario(OUTPUTS, parties, constants=constants)
    result = lb.run(scenario, {"me": me._asdict(), "staff": tmp_path / "staff.csv"})

    names = constants | {"me": me, "staff": staff}
    for name, function in OUTPUTS.items():
        names[name] = python.value_of(python.compiled(function), names)
        assert python.exactly(result.outputs[name]) == names[name]
    assert result.parties == ("helper-1", "me", "staff")
    assert names["pay"][2] is None and ", withheld]" in str(result)
    assert {"output": "pay[2]", "value": "withheld"} in result.table()
    assert json.loads(json.dumps(result.to_dict()))["outputs"]["pay"][2] is None
    assert " withheld" in [text.get_text() for text in result.plot().texts]


def test_each_cell_gets_its_own_named_noise_and_the_progress_is_shown():
    cells, reports = 80, []

    @contextmanager
    def display(label, total):
        yield lambda done, remark: reports.append(done / total)

    parties = {"g": lb.Party("target", range=(0, 1), step=0.5, count=40)}
    scenario = lb.Scenario(f"[sum(g) for _ in range({cells})] + [None]", parties)
    with progress.shown_on(display):
        *noisy, withheld = lb.run(scenario, {"g": [0.5] * 40}, "gaussian(0.5)").output
    weights = lb.Noise("gaussian(1)")
    counts = Counter(max(-1, min(2 * (cell - 20), 1)) for cell in noisy)
    tail = cells * (1 - weights[0]) / 2
    assert withheld is None and counts.keys() == {-1, 0, 1}
    # The draws are not seeded; a true sampler fails this once in a million runs.
    assert chisquare([counts[k] for k in (-1, 0, 1)], [tail, cells - 2 * tail, tail]).pvalue > 1e-6
    assert len(reports) > 5 and reports == sorted(reports) and reports[0] < 0.5 < reports[-1] <= 1


def test_attackers_that_one_peer_holds_count_once(tmp_path):
    parties = {"y": lb.Party("target", range=(0, 3))}
    parties["a"] = lb.Party("attacker", like="y", count=2)
    (tmp_path / "a.csv").write_text("2\n3\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = lb.run(lb.Scenario("y + sum(a)", parties), {"y": 1, "a": tmp_path / "a.csv"})
    assert (result.output, result.warnings) == (6, ())


SCENARIO = """
function = "me + sum(staff)"
[parties]
me = { role = "target", range = [0, 1000], step = 10 }
staff = { role = "spectator", like = "me", count = 3 }
"""


@pytest.mark.parametrize(
    ("last", "flags", "code", "words"),
    [
        (777, [], 2, "row 3 of staff.csv lies between two steps"),
        (777, ["--round"], 0, "output = 820"),
        (7770, ["--round"], 1, "Correct the input of staff in row 3"),
    ],
)
def test_every_member_must_lie_in_its_domain(tmp_path, last, flags, code, words):
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "staff.csv").write_text(f"10\n20\n{last}\n")
    inputs = ["--input-file", "staff=staff.csv", "--input", "me=10"]
    done = leakbound("run", "s.toml", "--local", *inputs, *flags, folder=tmp_path)
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == code and words in said and "777" not in said
    assert bool(done.stdout) == (code == 0)
