"""Everyday salary scenarios, as the text of scenario files and as `Scenario` objects."""

import tempfile
from pathlib import Path

import numpy as np

import leakbound as lb

TOTAL = "x + y + sum(staff)"
AVERAGE = "(x + y + sum(staff)) // 12"


def write_twelve(folder, function=TOTAL, step=100):
    """Twelve log-normal salaries: an attacker, a target and ten others. Returns the file."""
    domain = (
        f"range = [20000, 200000], step = {step}, "
        'prior = { distribution = "lognormal", median = 60000, sigma = 0.38 }'
    )
    path = Path(folder) / "twelve.toml"
    path.write_text(
        f'function = "{function}"\n[parties]\n'
        f'x = {{ role = "attacker", {domain} }}\n'
        f'y = {{ role = "target", {domain} }}\n'
        f'staff = {{ role = "spectator", count = 10, {domain} }}\n'
    )
    return path


def write_three(folder):
    """The total of three salaries, with a ragged prior from 397 made-up rows. Returns the file."""
    salaries = np.random.default_rng(0).lognormal(np.log(110_000), 0.27, 397)
    rows = "\n".join(f"{salary:.0f}" for salary in salaries.clip(50_000, 240_000))
    (Path(folder) / "salaries.csv").write_text(f"salary\n{rows}\n")
    domain = (
        'range = [50000, 240000], step = 1000, prior = { file = "salaries.csv", column = "salary" }'
    )
    roles = {"x": "attacker", "y": "target", "z": "spectator"}
    parties = "".join(f'{name} = {{ role = "{role}", {domain} }}\n' for name, role in roles.items())
    path = Path(folder) / "three.toml"
    path.write_text(f'function = "x + y + z"\n[parties]\n{parties}')
    return path


def twelve(function=TOTAL, step=100):
    with tempfile.TemporaryDirectory() as folder:
        return lb.load(write_twelve(folder, function, step))


def three():
    with tempfile.TemporaryDirectory() as folder:
        return lb.load(write_three(folder))
