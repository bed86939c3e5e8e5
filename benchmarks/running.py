"""Start-up, and the cost of drawing noise in a secure run."""

import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path

import leakbound as lb
from benchmarks import scenarios
from benchmarks.harness import compared, heading, row, seconds
from benchmarks.secure_sizes import secure_sizes

_EXAMPLE = Path(__file__).parents[1] / "examples" / "parity.toml"
_COMMAND = Path(sys.executable).with_name("leakbound")


def start_up():
    optimize = [_COMMAND, "optimize", _EXAMPLE, "--distortion", "1"]
    commands = {
        "`import scipy.optimize`": [sys.executable, "-c", "import scipy.optimize"],
        "`optimize examples/parity.toml --distortion 1`": optimize,
        "`--help`": [_COMMAND, "--help"],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    runs = compared(*(partial(run, words) for words in commands.values()), budget=8)
    times = [spent for spent, _ in runs]
    heading("whole process", "time", "ratio")
    for name, spent in zip(commands, times, strict=True):
        row(name, seconds(spent), f"{spent / times[0]:.2f}")


def secure_noise():
    scenario, inputs = scenarios.example5(), {"x": 5, "y": 7, "z": 2}
    noises = {
        "none": None,
        "additive, distortion 1": lb.optimize(scenario, 1).noise,
        "additive, distortion 10": lb.optimize(scenario, 10).noise,
        "per-output, distortion 2": lb.optimize(scenario, 2, mechanism="per-output").noise,
    }
    heading("noise", "protocol time", "ratio to none")
    spent = {
        name: statistics.median(lb.run(scenario, inputs, noise).seconds for _ in range(3))
        for name, noise in noises.items()
    }
    for name, value in spent.items():
        row(name, seconds(value), f"{value / spent['none']:.1f}")


SUITES = {"start-up": start_up, "secure-noise": secure_noise, "secure-sizes": secure_sizes}
