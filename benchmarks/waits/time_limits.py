"""Each command that takes a time limit, as a whole process, on a scenario too slow for it."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import heading, row, seconds
from benchmarks.waits.scenarios import AVERAGE, TOTAL, write_twelve

_CLEARING_PRICE = """
function = '''max(
    (p for p in range(512) if sum(b >= p for b in [me, *buyers]) >= sum(s <= p for s in sellers)),
    default=-1)'''
measure.within = 10
[parties]
me = { role = "target", range = [0, 511], prior = { distribution = "normal", mean = 250, sd = 60 } }
buyers = { role = "spectator", like = "me", count = 599 }
sellers = { role = "spectator", like = "me", count = 600 }
"""

_PAY_TABLE = """
measure = { property = "me.pay", within = 5000 }
[outputs]
heads.function = "[sum(p.job == job for p in [me, *staff]) for job in range(6)]"
pay.function = "[sum(p.pay for p in [me, *staff] if p.job == job) for job in range(6)]"
[parties.me]
role = "target"
fields.job.range = [0, 5]
fields.pay.range = [57000, 232000]
fields.pay.step = 1000
fields.pay.prior = { distribution = "lognormal", median = 110000, sigma = 0.27 }
[parties.staff]
role = "spectator"
like = "me"
count = 29
"""

_LIMIT = 2
_ALLOWED = 1.2 * _LIMIT + 2

_COMMANDS = (
    ("twelve-average", "optimize --distortion 500 --out noise.json --plot noise.png"),
    ("twelve to the dollar", "optimize --distortion 5000 --robust"),
    ("pay table", "optimize --distortion 5000 --output pay --robust"),
    ("twelve-average, step 10", "frontier --up-to 500"),
    ("twelve to the dollar", "analyze --noise laplace(5000) --plot analysis.png"),
    ("clearing price", "audit"),
    ("pay table", "cohort --group staff --max-loss 0.001"),
    ("clearing price", "stress --noise laplace(3) --epsilon 1"),
    ("clearing price", "posterior --output 250"),
    ("twelve to the dollar", "attack --rounds 3 --noise uniform(5000)"),
    ("pay table", "report --distortion 5000 --output pay --out report.html"),
)


def _write_scenarios(folder):
    files = {}
    for name, text in (("pay table", _PAY_TABLE), ("clearing price", _CLEARING_PRICE)):
        files[name] = Path(folder) / f"{name}.toml"
        files[name].write_text(text)
    for name, function, step in (
        ("twelve-average", AVERAGE, 100),
        ("twelve-average, step 10", AVERAGE, 10),
        ("twelve to the dollar", TOTAL, 1),
    ):
        files[name] = write_twelve(tempfile.mkdtemp(dir=folder), function, step)
    return files


def whole_commands():
    heading("scenario", "command", f"time at a limit of {_LIMIT} s", f"share of {_ALLOWED:g} s")
    with tempfile.TemporaryDirectory() as folder:
        files = _write_scenarios(folder)
        for name, line in _COMMANDS:
            command, *options = line.split()
            words = [sys.executable, "-m", "leakbound", command, files[name], *options]
            start = time.perf_counter()
            done = subprocess.run(
                [*words, f"--time-limit={_LIMIT}"], cwd=folder, capture_output=True, check=False
            )
            spent = time.perf_counter() - start
            # `cohort` exits 1 if no count is enough, which is a result too.
            assert done.stdout and done.returncode in (0, 1), done.stderr
            row(name, f"`{line}`", seconds(spent), f"{spent / _ALLOWED:.2f}")


SUITES = {"whole-commands": whole_commands}
