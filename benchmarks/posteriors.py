"""Ranges from exact posteriors, against plain NumPy simulations of the same width and confidence.

The baselines are written for their one scenario, and pay nothing for looking at the width after
each batch, which flatters them.
"""

import csv
import math
import tempfile
import time
from pathlib import Path

import numpy as np

import leakbound as lb
from benchmarks.harness import heading, in_own_process, row, seconds

FAILURE = 1e-3
STAFF, JOBS, LOWEST, HIGHEST, WITHIN = 30, 6, 57, 232, 5
CLIENTS, BUCKETS, SIGMA = 100_000, 20, 23.39
_BATCH = 2000

_PAY_TABLE = f"""
[outputs]
heads.function = "[sum(p.job == j for p in [me, *staff]) for j in range({JOBS})]"
pay.function = "[sum(p.pay for p in [me, *staff] if p.job == j) for j in range({JOBS})]"
[parties.me]
role = "target"
fields.job = {{ range = [0, {JOBS - 1}] }}
fields.pay = {{ range = [{LOWEST}, {HIGHEST}] }}
prior = {{ file = "people.csv" }}
[parties.staff]
role = "spectator"
like = "me"
count = {STAFF - 1}
[measure]
property = "me.pay"
within = {WITHIN}
"""


def _people():
    """The job and the pay, in thousands, of 400 made-up people at a college."""
    rng = np.random.default_rng(0)
    jobs = rng.choice(JOBS, 400, p=[0.03, 0.14, 0.03, 0.14, 0.04, 0.62])
    pay = np.array([78, 81, 88, 94, 120, 124])[jobs] * rng.lognormal(0, 0.1 + 0.06 * (jobs // 2))
    return jobs, pay.round().clip(LOWEST, HIGHEST).astype(int)


def _analysed_pay_table(precision):
    """From the files to the range."""
    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "people.csv"), "w", newline="") as file:
            csv.writer(file).writerows([("job", "pay"), *zip(*_people(), strict=True)])
        Path(folder, "pay.toml").write_text(_PAY_TABLE)
        return lb.analyze(lb.load(Path(folder, "pay.toml")), precision=precision).guess_chance_range


def _analysed_histogram(precision):
    parties = {
        "me": lb.Party("target", range=(0, BUCKETS - 1)),
        "clients": lb.Party("spectator", range=(0, BUCKETS - 1), count=CLIENTS - 1),
    }
    function = f"[sum(c == b for c in [me, *clients]) for b in range({BUCKETS})]"
    scenario = lb.Scenario(function, parties)
    return lb.analyze(scenario, noise=f"gaussian({SIGMA})", precision=precision).guess_chance_range


def _mean_to_within(width, draw):
    """Maurer and Pontil's empirical Bernstein range for draws from 0 to 1, once it is so narrow."""
    log_odds, count, total, squares = math.log(4 / FAILURE), 0, 0.0, 0.0
    while True:
        values = draw()
        count, total, squares = count + len(values), total + values.sum(), squares + values @ values
        mean = total / count
        variance = max(squares - total * mean, 0) / (count - 1)
        margin = math.sqrt(2 * variance * log_odds / count) + 7 * log_odds / (3 * (count - 1))
        if 2 * margin <= width:
            return mean - margin, mean + margin


def _simulated_pay_table(width):
    """No two tables are alike, so a simulation has to compute each one's posterior too."""
    jobs, pay = _people()
    prior = np.zeros((JOBS, HIGHEST + 1))
    np.add.at(prior, (jobs, pay), 1 / len(jobs))
    # laws[j, k, s]: the chance that k people all have the job j, and earn s together.
    laws = np.zeros((JOBS, STAFF + 1, (STAFF + 1) * HIGHEST + 1))
    laws[:, 0, 0] = 1
    for job, count in np.ndindex(JOBS, STAFF):
        law = np.convolve(laws[job, count, : count * HIGHEST + 1], prior[job])
        laws[job, count + 1, : len(law)] = law
    values = np.arange(LOWEST, HIGHEST + 1)
    windows = (np.abs(values[:, None] - values) <= WITHIN).astype(float)
    rng = np.random.default_rng(0)

    def draw():
        rows = rng.integers(len(jobs), size=(_BATCH, STAFF))
        cells = (jobs[rows] + JOBS * np.arange(_BATCH)[:, None]).ravel()
        heads = np.bincount(cells, minlength=_BATCH * JOBS).reshape(_BATCH, JOBS)
        totals = np.bincount(cells, pay[rows].ravel(), heads.size).astype(int).reshape(heads.shape)
        posterior = np.zeros((_BATCH, len(values)))
        for job, (count, total) in enumerate(zip(heads.T, totals.T, strict=True)):
            # A negative total wraps round to the zeros at the end of the law.
            rest = laws[job][count[:, None] - 1, total[:, None] - values] * prior[job, LOWEST:]
            posterior += rest * (count / STAFF / laws[job, count, total])[:, None]
        return (posterior @ windows).max(axis=1)

    return _mean_to_within(width, draw)


def _simulated_histogram(width):
    """It is told that the best guess is the largest noisy count, as holds for a uniform prior.

    Each client serves as the target, which takes out most of the variance.
    """
    rng = np.random.default_rng(0)

    def draw():
        counts = rng.multinomial(CLIENTS - 1, np.full(BUCKETS, 1 / BUCKETS), _BATCH)
        me, draws = rng.integers(BUCKETS, size=_BATCH), np.arange(_BATCH)
        counts[draws, me] += 1
        guesses = (counts + rng.normal(0, SIGMA, counts.shape).round()).argmax(axis=1)
        return counts[draws, guesses] / CLIENTS

    return _mean_to_within(width, draw)


def _with_cpu_seconds(function, *arguments):
    """The least of a few runs, since the first pays for imports. Slow functions run once."""
    runs = []
    while len(runs) < 4 and sum(runs) < 6:
        start = time.process_time()
        result = function(*arguments)
        runs.append(time.process_time() - start)
    return min(runs), result


def _on_one_core(function, *arguments):
    """CPU seconds, peak megabytes, and the result."""
    one_thread = {"LEAKBOUND_THREADS": "1", "OMP_NUM_THREADS": "1"}
    _, peak, (cpu, result) = in_own_process(
        _with_cpu_seconds, function, *arguments, limit=900, **one_thread
    )
    return cpu, peak, result


def _compare(analysed, precision, *baselines):
    ours, peak, (low, high) = _on_one_core(analysed, precision)
    cells = [f"{high - low:.5f}", seconds(ours), f"{low:.5f} to {high:.5f}", f"{peak:.0f}"]
    for simulated, *options in baselines:
        theirs, _, ends = _on_one_core(simulated, high - low, *options)
        assert ends[0] <= high and low <= ends[1], "the two ranges do not meet"
        cells += [seconds(theirs), f"{theirs / ours:.2g}"]
    row(*cells)


def pay_table():
    heading("width", "leakbound", "its range", "peak MB", "NumPy", "ratio")
    for precision in (0.035, 0.007):
        _compare(_analysed_pay_table, precision, (_simulated_pay_table,))


def noisy_histogram():
    heading("width", "leakbound", "its range", "peak MB", "by shares", "ratio")
    _compare(_analysed_histogram, 0.014, (_simulated_histogram,))


SUITES = {"pay-table": pay_table, "noisy-histogram": noisy_histogram}
