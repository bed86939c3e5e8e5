"""The optimiser against its baselines. Every method is timed from the same tables to a noise."""

import math
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import qif

import leakbound as lb
from benchmarks import differences, scenarios, textbook
from benchmarks.harness import compared, heading, row, seconds, timed
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.paper_search import noisy_output_count
from leakbound.assess.threat_model import ThreatModel
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.nonconvex import basin_hopping
from leakbound.solvers.search import solve
from leakbound.tables.matrices import as_dense
from leakbound.units import to_bits, to_nats

EXAMPLES = Path(__file__).parent.parent / "examples"


class Task:
    def __init__(self, scenario, distortion, against="average", per_output=False):
        self.measure, self.allowed = measure_for(scenario, None), NoiseConstraints(distortion)
        self.threat = ThreatModel.of(scenario, self.measure, against, 1, "output", {})
        self.design = self.threat.design_problem(per_output)
        listed = [one.table.listed() for one in self.design.channels]
        self.tables = [(table.outputs[0], self.measure.gain_map(table.joint)) for table in listed]

    def bits(self, nats):
        return self.measure.prior_entropy - to_bits(nats)

    def certified(self):
        answer = solve(self.design.problem(self.allowed), to_nats(1e-6), Clock(60))
        assert answer.leakage - answer.least_leakage <= to_nats(1e-6)
        return self.bits(answer.leakage)

    def hopped(self, search):
        outputs = noisy_output_count(self.threat.assessor.computation, self.allowed)

        def run():
            objective = basin_hopping.smoothed_entropy(
                self.design.problem(self.allowed), 0.01, outputs
            )
            return dict(enumerate(search(objective).tolist(), -self.allowed.distortion))

        return run


def against_the_paper():
    searches = {
        "finite differences": differences.hop,
        "exact gradients": lambda objective: basin_hopping.hop(objective, 0, Clock())[0],
    }
    baselines = (column for name in searches for column in (name, "bits", "ratio"))
    heading("problem", "distortion", "certified", "bits", *baselines)
    for name, scenario in (
        ("Example 5", scenarios.example5()),
        ("identity gain", scenarios.identity()),
    ):
        for distortion in (1, 5, 10):
            task = Task(scenario, distortion)
            (ours, best), *runs = compared(task.certified, *map(task.hopped, searches.values()))
            cells = [name, distortion, seconds(ours), f"{best:.6f}"]
            for theirs, noise in runs:
                found = task.design.score(lb.Noise(noise)).entropy
                cells += seconds(theirs), f"{found:.6f}", f"{theirs / ours:.0f}"
            row(*cells)


def _by_qif(task):
    ((outputs, gained),), distortion = task.tables, task.allowed.distortion
    gained = as_dense(gained)
    prior = gained.sum(axis=1)
    gains, exact = (gained / prior[:, None]).T, outputs.tolist()
    opened = np.unique(outputs[:, None] + np.arange(-distortion, distortion + 1)).tolist()
    rows = gains.tolist()
    channel = qif.mechanism.g_vuln.min_vuln_given_max_loss(
        prior,
        len(opened),
        len(gains),
        distortion,
        lambda guess, secret: rows[guess][secret],
        lambda secret, output: abs(exact[secret] - opened[output]),
        distortion,
    )
    return -math.log2((gained.T @ channel).max(axis=0).sum())


def against_qif():
    heading("distortion", "per-output noise", "bits", "qif", "bits", "ratio")
    for distortion in (1, 2, 3, 5, 10):
        task = Task(scenarios.example5(), distortion, per_output=True)
        (ours, best), (theirs, found) = compared(task.certified, partial(_by_qif, task))
        row(
            distortion,
            seconds(ours),
            f"{best:.6f}",
            seconds(theirs),
            f"{found:.6f}",
            f"{theirs / ours:.1f}",
        )


def against_the_textbook():
    heading("problem", "certified", "bits", "cutting planes", "full LP", "their bits", "ratio")
    cases = [
        *((f"Example 5, distortion {d}", Task(scenarios.example5(), d)) for d in (1, 5, 10)),
        ("identity gain, distortion 50", Task(scenarios.identity(), 50)),
        ("identity gain on 1..300, distortion 10", Task(scenarios.identity(300), 10)),
        ("identity gain on 1..100, distortion 25", Task(scenarios.identity(100), 25)),
        ("Example 5, worst input, distortion 5", Task(scenarios.example5(), 5, "worst")),
    ]
    for name, task in cases:
        ours, best = timed(task.certified)
        limit, runs = max(20, 60 * ours * (len(task.tables) > 1)), []
        for method in (textbook.cutting_planes, textbook.full_program):
            runs.append(
                timed(
                    lambda m=method, t=task, limit=limit: m(t.tables, t.allowed.distortion, limit)
                )
            )
        cells = [f"over {limit:.0f} s" if bits is None else seconds(spent) for spent, bits in runs]
        theirs, found = min(runs, key=lambda run: (run[1] is None, run[0]))
        row(
            name,
            seconds(ours),
            f"{best:.6f}",
            *cells,
            "" if found is None else f"{found:.6f}",
            f"{theirs / ours:.2g}",
        )


def within_the_time_limit():
    heading("problem", "time", "share of 60 s", "bits", "upper bound", "gap")
    for name, scenario, distortion in (
        ("identity gain on 1..100, distortion 100", scenarios.identity(100), 100),
        ("Example 1, distortion 5", scenarios.example1(), 5),
        ("Example 5 with any input, distortion 5", scenarios.example5("uniform"), 5),
    ):
        spent, best = timed(lambda s=scenario, d=distortion: lb.optimize(s, d))
        row(
            name,
            seconds(spent),
            f"{spent / 60:.2f}",
            f"{best.entropy:.6f}",
            f"{best.upper_bound:.6f}",
            f"{best.gap:.1e}",
        )


def robust_against_plain():
    """Both are timed from the scenario to the result, without the advice that follows."""
    heading("problem", "distortion", "plain", "robust", "regret", "ratio")
    starter = lb.load(EXAMPLES / "starter.toml")
    for name, scenario, distortion, alpha in (
        ("starter", starter, 10_000, None),
        ("starter", starter, 50_000, None),
        ("starter, Shannon entropy", starter, 10_000, 1),
        ("census cell", lb.load(EXAMPLES / "census-cell.toml"), 6, None),
        ("Example 5", scenarios.example5(), 5, None),
    ):
        search = partial(lb.optimize, scenario, distortion, alpha=alpha)
        with mock.patch("leakbound.studies.optimize.with_advice", lambda best, *_, **__: best):
            (plain, _), (robust, best) = compared(search, partial(search, robust=True))
        assert best.gap_is_closed
        cells = seconds(plain), seconds(robust), f"{best.regret:.6f}", f"{robust / plain:.1f}"
        row(name, f"{distortion:,}", *cells)


SUITES = {
    "robust": robust_against_plain,
    "paper": against_the_paper,
    "qif-noise": against_qif,
    "textbook": against_the_textbook,
    "time-limit": within_the_time_limit,
}
