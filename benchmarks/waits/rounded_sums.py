"""A sum that is divided, rounded, capped or compared, against the plain sum."""

import resource
import subprocess
import sys
import tempfile
from functools import partial

import leakbound as lb
from benchmarks.harness import heading, row, seconds, timed
from benchmarks.waits.scenarios import AVERAGE, TOTAL, twelve, write_twelve

_FUNCTIONS = (
    "T // 12",
    "T // 7",
    "T // 1000",
    "round(T / 12)",
    "round(T / 500) * 500",
    "round(T / 12 / 500) * 500",
    "min(T, 800000)",
    "T > 800000",
)


def _in_process(function, **options):
    scenario = twelve(function.replace("T", f"({TOTAL})"))
    spent, result = timed(partial(lb.analyze, scenario, **options), budget=0.4)
    assert result.method == "exact"
    return spent


def _whole_command(function):
    """The processor's seconds, which a busy machine does not stretch."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "leakbound", "analyze", write_twelve(folder, function)]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def rounded_sums():
    heading("T, the total of twelve salaries", "min-entropy", "ratio", "Shannon", "ratio")
    totals = [_in_process("T", alpha=alpha) for alpha in ("inf", 1)]
    row("`T`", *(cell for spent in totals for cell in (seconds(spent), "1")))
    for function in _FUNCTIONS:
        cells = []
        for alpha, base in zip(("inf", 1), totals, strict=True):
            spent = _in_process(function, alpha=alpha)
            cells += [seconds(spent), f"{spent / base:.1f}"]
        row(f"`{function}`", *cells)
    print()
    heading("the whole command", "time", "ratio")
    total, average = (min(_whole_command(one) for _ in range(2)) for one in (TOTAL, AVERAGE))
    row("`T`", seconds(total), "1")
    row("`T // 12`", seconds(average), f"{average / total:.1f}")


SUITES = {"rounded-sums": rounded_sums}
