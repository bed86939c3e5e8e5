"""Timing, memory and tables."""

import os
import pickle
import subprocess
import sys
import time


def timed(function, budget=2.0):
    """The least of several runs' seconds, and the result. Slow functions run once."""
    best, spent = float("inf"), 0.0
    for _ in range(25):
        start = time.perf_counter()
        result = function()
        seconds = time.perf_counter() - start
        best, spent = min(best, seconds), spent + seconds
        if spent > budget:
            break
    return best, result


def compared(*functions, budget=3.0):
    """`timed` for each function, in turns, so that a busy spell slows them all alike."""
    results, start = [timed(function, 0.2) for function in functions], time.perf_counter()
    while time.perf_counter() - start < budget:
        results = [
            min(old, timed(function, 0.2), key=lambda run: run[0]) if old[0] < budget else old
            for old, function in zip(results, functions, strict=True)
        ]
    return results


_CHILD = """
import pickle, sys
from benchmarks.harness import peak_megabytes, timed
function, arguments = pickle.load(sys.stdin.buffer)
seconds, result = timed(lambda: function(*arguments), 4)
pickle.dump((seconds, peak_megabytes(), result), sys.stdout.buffer)
"""


def peak_megabytes():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000


def in_own_process(function, *arguments, limit=300, **environment):
    """Seconds, the process's peak megabytes, and the result; or None past the time limit."""
    try:
        done = subprocess.run(
            [sys.executable, "-c", _CHILD],
            input=pickle.dumps((function, arguments)),
            stdout=subprocess.PIPE,
            env=os.environ | environment,
            timeout=limit,
            check=True,
        )
    except subprocess.TimeoutExpired:
        return None
    return pickle.loads(done.stdout)


def heading(*columns):
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def seconds(value):
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"
