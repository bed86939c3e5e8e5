"""`analyze --repeats N` against `--repeats 2`, which it should pass by no more than ten times."""

import subprocess
import sys
from functools import partial

import leakbound as lb
from benchmarks.harness import heading, row, seconds, timed
from benchmarks.waits.scenarios import twelve

PARITY = "examples/parity.toml"
COUNTS = (5, 20, 200, 10_000)


def _cases():
    parity, example1 = lb.load(PARITY), lb.load("examples/example1.toml")
    for distortion in (1, 2, 10):
        noise = lb.optimize(parity, distortion=distortion).noise
        yield f"parity, best noise within {distortion}", parity, noise
    yield "parity, uniform(1)", parity, "uniform(1)"
    yield "example1, a triangle within 2", example1, {-2: 1, -1: 2, 0: 3, 1: 2, 2: 1}
    yield "starter, laplace(3000)", lb.load("examples/starter.toml"), "laplace(3000)"
    yield "twelve salaries, uniform(5000)", twelve(), "uniform(5000)"


def _command(count):
    arguments = ["analyze", PARITY, "--noise", "{-1: 3, 0: 5, 1: 2}", "--repeats", str(count)]
    subprocess.run([sys.executable, "-m", "leakbound", *arguments], capture_output=True, check=True)


def repeats():
    heading("case", "2 repeats", *(f"{count:,}: ratio, width in bits" for count in COUNTS))
    for name, scenario, noise in _cases():
        baseline, _ = timed(partial(lb.analyze, scenario, noise, repeats=2), 0.3)
        cells = []
        for count in COUNTS:
            spent, result = timed(partial(lb.analyze, scenario, noise, repeats=count), 0.3)
            width = "exact" if result.method == "exact" else f"{result.error_bound:.1g}"
            cells.append(f"{spent / baseline:.1f}x, {width}")
        row(name, seconds(baseline), *cells)
    baseline, *others = (timed(partial(_command, count), 1)[0] for count in (2, *COUNTS))
    ratios = (f"{spent / baseline:.1f}x" for spent in others)
    row("parity within 1, whole command", seconds(baseline), *ratios)


SUITES = {"repeats": repeats}
