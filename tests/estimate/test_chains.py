"""Markov chains over the inputs that give one output, against brute force."""

import math
import pickle
import time
from collections import Counter

import numpy as np
import pytest
from generate_questions import ALL, TOTAL, Case, extremes, lists, sums, tables

import brute
import leakbound as lb
from leakbound.estimate import samplers
from leakbound.estimate.chains import moves, population
from leakbound.estimate.chains.population import Population
from leakbound.estimate.chains.route import Chains
from leakbound.estimate.chains.walker import Walker
from leakbound.estimate.posteriors.cells import Cells

# The kernel takes seconds to compile.
pytestmark = pytest.mark.slow


def statistics(rng, values, size):
    ranks = [f"sorted([y, *g])[{rank}]" for rank in range(size + 1)]
    high = f"[v {ALL} if v >= {rng.choice(values)}]"
    return [
        [TOTAL, f"sum(v * v {ALL})"],
        [f"({TOTAL}) // 2", f"({size + 1} * sum(v * v {ALL}) - ({TOTAL})**2) // 3"],
        [TOTAL, f"{ranks[0]} + {ranks[1]}"],
        [TOTAL, f"3 * {ranks[-2]} + {ranks[-1]}"],
        [f"(2 * {ranks[0]} - {ranks[-1]}) // 2"],
        [f"sorted({high})[len({high}) // 2] if len({high}) else -9"],
        [f"max({high}, default=-9) + min([y, *g])"],
        ["sorted([y, z, *g])[1] + sorted([y, z, *g])[2]", "z"],
        [f"sorted([y, 1, *g])[1] + sorted([y, 1, *g])[{size + 1}]"],
    ]


FAMILIES = [statistics, statistics, sums, tables, lists, extremes]


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    """Rows are then proposed by blocks, as on a long domain."""
    monkeypatch.setenv("LEAKBOUND_THREADS", "1")
    monkeypatch.setattr(population, "_MOST_BLOCKS", 3)


def cases(name, count, most_repeats):
    for seed in range(count):
        case = Case(f"{name} {seed}", FAMILIES[seed % len(FAMILIES)], most_repeats)
        cells = Cells.of(case.question) if case.question.cells else None
        if cells and (people := Population.of(cells.tallies)):
            yield case, cells, people


def test_the_kernel_shares_its_constants():
    from leakbound.estimate.chains import kernel

    for module, names in [
        (population, ["PERSON_BITS", "ABSENT"]),
        (moves, ["REDRAW", "TRANSFER", "REFLECT", "LINKED_SHIFT", "NUDGE"]),
    ]:
        assert all(getattr(module, name) == getattr(kernel, name) for name in names)


def test_a_chain_keeps_the_joint_law_of_output_and_secret(count=42):
    """A chain that favoured some inputs would drift from the table."""
    draws, moved, tried = 6000, 0, 0
    for case, cells, people in cases("law", count, most_repeats=2):
        rng = np.random.default_rng(0)
        walker = Walker(cells, people, steps=60, records=6)
        states, exact, opened = walker.draw(rng, draws)
        last = walker.from_the_truth(rng, states, exact, opened)[:, -1]
        moved += (last != states).any()
        tried += 1
        rows = people.rows[0].searchsorted(last[:, 0])
        secrets = np.array(case.values)[cells.tallies.secret_of_row[rows]]
        outputs = map(tuple, opened.swapaxes(1, 2).reshape(draws, -1).tolist())
        seen = Counter(zip(outputs, secrets.tolist(), strict=True))
        table = case.table()
        if cells.repeats < case.repeats:
            table = {output[: len(cells)]: row for output, row in table.items()}
        chances = {(o, t): float(p) for o, row in table.items() for (t,), p in row.items() if p}
        assert seen.keys() <= chances.keys(), case.cells
        for key, chance in chances.items():
            assert abs(seen[key] - draws * chance) < 5 * math.sqrt(draws * chance) + 5, case.cells
    assert tried > 0.8 * count and moved > 0.8 * tried


def test_every_bracket_holds_the_truth(count=42):
    widths = []
    for seed, (case, cells, people) in enumerate(cases("bracket", count, most_repeats=2)):
        table = case.table()
        entropy = brute.entropy(table, case.alpha, case.gain, case.guesses)
        chance = 2 ** -brute.entropy(table, math.inf, case.gain, case.guesses)
        found = Chains(cells, people, steps=200).run(
            failure=1e-4, seed=seed, deadline=math.inf, judge=lambda own, _: own.samples / 1000
        )
        assert found.entropy.low <= entropy, case.cells
        assert found.guess_chance.low <= chance <= found.guess_chance.high + 1e-15, case.cells
        assert brute.exposure(table) <= found.exposure.high, case.cells
        widths.append(found.guess_chance.width)
    assert np.median(widths) < 0.08


def test_a_pickled_route_gives_the_same_bracket():
    _, cells, people = next(cases("pickle", 6, most_repeats=1))
    chains = Chains(cells, people, steps=50)
    options = {"failure": 1e-3, "seed": 3, "deadline": math.inf, "judge": lambda *_: 1}
    found = chains.run(**options)
    assert pickle.loads(pickle.dumps(chains)).run(**options) == found


def test_a_mean_with_its_variance_gets_a_useful_range(monkeypatch):
    monkeypatch.setattr(samplers, "_FIRST_LOOK", 0.002)
    # On a busy machine, compiling the kernel could use up the time limit.
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    marks = {"range": (0, 2000), "prior": {"distribution": "normal", "mean": 1000, "sd": 150}}
    parties = {"me": lb.Party("target", **marks), "g": lb.Party("spectator", count=19, **marks)}
    scenario = lb.Scenario("(mean([me, *g]), variance([me, *g]))", parties, within=50)
    result = lb.analyze(scenario, precision=0.2, explain=True)
    assert any("Markov chains" in step for step in result.plan.steps)
    low, high = result.guess_chance_range
    # For normal inputs the best guess is the mean, whatever the variance is. A member's distance
    # from it is normal, with 19/20 of the variance. Whole numbers change that by under 1e-4.
    truth = math.erf(50.5 / (150 * math.sqrt(2 * 19 / 20)))
    assert low - 1e-4 < truth < high < 1.15 * low
