"""The average over several attacker inputs: no step of the search cuts off a better noise.

A search that has found the optimum hides a false bound, since it never claims more than its
incumbent allows. So most of these tests give the steps a cutoff that many noises beat.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.threat_model import ThreatModel
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.convex.choice import ConvexSolver
from leakbound.solvers.convex.master_program import MasterProgram
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.nonconvex import merged_game, search
from leakbound.solvers.nonconvex.average import AverageState
from leakbound.solvers.nonconvex.cut_program import CutProgram
from leakbound.solvers.nonconvex.cut_relaxation import CutRelaxation, greatest_risks
from leakbound.solvers.nonconvex.merged_game import merge_outputs

FUNCTIONS = ["x*(y + z) + z", "x*(2*y + z) + z", "x*y + z", "y*(z + x) + z", "(x*y + z) % 7"]


def result_of(generator):
    try:
        while True:
            next(generator)
    except StopIteration as end:
        return end.value


class Case:
    """A small average, as the solvers see it and as dense tables from the brute-force reference."""

    def __init__(self, function, parties, alpha, constraints):
        self.function, self.parties, self.alpha = function, parties, alpha
        self.scenario = lb.Scenario(function, parties, alpha=alpha)
        threat = ThreatModel.of(
            self.scenario, measure_for(self.scenario, None), "average", 1, "output", {}
        )
        self.problem = threat.design_problem(False).problem(constraints)
        self.game = self.problem.game(self.problem.feasible_set())
        self.offsets = self.game.feasible_set.offsets
        self.inputs = [
            (float(chance), self._cells(brute.joint(function, parties, attack)))
            for attack, chance in brute.draws(parties, "attacker")
        ]

    @classmethod
    def random(cls, rng, alphas, reach, **constraints):
        prior = rng.choice(["uniform", "uniform", "linear"])
        parties = {
            "x": {"role": "attacker", "values": sorted(rng.sample(range(1, 7), rng.randint(2, 4)))},
            "y": {"role": "target", "range": [1, rng.randint(3, 6)], "prior": prior},
            "z": {"role": "spectator", "range": [1, rng.randint(2, 3)]},
        }
        allowed = NoiseConstraints(reach, **constraints)
        return cls(rng.choice(FUNCTIONS), parties, rng.choice(alphas), allowed)

    def _cells(self, table):
        """[noisy output, secret, offset]"""
        secrets = sorted({secret for row in table.values() for secret in row})
        places = self.offsets - self.offsets[0]
        cells = np.zeros((max(table) - min(table) + places[-1] + 1, len(secrets), len(places)))
        for output, row in table.items():
            for secret, chance in row.items():
                at = output - min(table) + places
                cells[at, secrets.index(secret), range(len(places))] = chance
        return cells

    def leakages(self, noises):
        """The average in nats, for each row of `noises`."""
        total = 0
        for chance, cells in self.inputs:
            noisy = cells @ noises.T
            peaks = noisy.max(axis=1, initial=1e-300)
            norms = peaks * np.linalg.norm(noisy / peaks[:, None], self.alpha, axis=1)
            before = np.linalg.norm(cells[:, :, 0].sum(axis=0), self.alpha)
            total = total + chance * np.log(norms.sum(axis=0) / before) / (1 - 1 / self.alpha)
        return total

    def noises(self, rng, count):
        """Allowed noises, from nearly uniform to nearly certain."""
        generator, size = np.random.default_rng(rng.getrandbits(32)), len(self.offsets)
        noises = np.vstack([generator.dirichlet([a] * size, count // 3) for a in (0.2, 2, 20)])
        allowed = self.problem.constraints
        if allowed.fixes_mean:
            noises = (noises + noises[:, ::-1]) / 2
        if allowed.caps_variance:
            shares = np.minimum(allowed.max_variance / (noises @ self.offsets**2), 1)[:, None]
            noises = shares * noises + (1 - shares) * (self.offsets == 0)
        return noises

    def start(self):
        no_noise = self.game.feasible_set.no_noise()
        return AverageState.start_at(no_noise, self.game, self.problem.objective.weights, 1e-3)


def any_constraints(rng):
    return {"unbiased": rng.random() < 0.3, "max_variance": rng.choice([None, None, 1.2])}


def least_at_a_vertex(case):
    """At alpha = inf with three offsets.

    Between the lines on which two guesses tie, each V is linear, and so the average is concave. It
    is least where two of those lines, or the edges of the triangle of noises, cross.
    """
    lines = [np.eye(3)]
    for _, cells in case.inputs:
        lines += [a - b for a, b in itertools.combinations(cells.transpose(1, 0, 2), 2)]
    lines = np.vstack(lines)
    lines = lines[np.abs(lines).sum(axis=1) > 1e-12]
    lines = np.unique((lines / np.abs(lines).sum(axis=1, keepdims=True)).round(14), axis=0)
    crossings = np.cross(lines[:, None], lines[None, :]).reshape(-1, 3)
    crossings = crossings[np.abs(crossings.sum(axis=1)) > 1e-9]
    noises = crossings / crossings.sum(axis=1, keepdims=True)
    return case.leakages(np.maximum(noises[(noises > -1e-12).all(axis=1)], 0)).min()


@pytest.mark.slow
@settings(max_examples=15)
@given(generate.rngs)
def test_the_optimum_is_that_of_the_best_vertex(rng):
    case = Case.random(rng, [math.inf], reach=1)
    least = least_at_a_vertex(case) / math.log(2)
    best = lb.optimize(case.scenario, 1, tolerance=1e-5)
    most_entropy = float(brute.prior_entropy(case.parties, math.inf)) - least
    assert best.gap_is_closed
    assert best.entropy - 1e-9 <= most_entropy <= best.upper_bound + 1e-12


def check_shrinking(case, rng):
    game, is_symmetric = result_of(merge_outputs(case.start()))
    noises = case.noises(rng, 90)
    if is_symmetric:
        noises = (noises + noises[:, ::-1]) / 2
    leakages = case.leakages(noises)
    cutoff = np.quantile(leakages, rng.choice([0.02, 0.1, 0.4])) + 1e-9
    whole, relaxation = Box.of_all_risks(game), CutRelaxation(CutProgram(game, is_symmetric))
    _, bound, box, _ = result_of(relaxation.bound(replace(case.start(), game=game), whole, cutoff))
    assert bound <= leakages.min() + 1e-13
    for noise in noises[leakages < cutoff]:
        risks = case.game.risks(noise)
        assert (box.low - 1e-13 <= risks).all() and (risks <= box.high).all()


@settings(max_examples=25)
@given(generate.rngs)
def test_a_shrunken_box_keeps_every_noise_below_the_cutoff(rng):
    alphas = [1.05, 2, math.inf, math.inf]
    check_shrinking(Case.random(rng, alphas, rng.randint(1, 3), **any_constraints(rng)), rng)


@settings(max_examples=15)
@given(generate.rngs)
def test_wrong_duals_cannot_falsify_a_box(rng):
    solve, generator = MasterProgram.solve, np.random.default_rng(rng.getrandbits(32))

    def solve_badly(self, state):
        solution = yield from solve(self, state)
        if solution is None:
            return None
        scale = rng.choice([1, 1, 1, 1e12])
        duals = ("cut_duals", "constraint_duals", "own_row_duals")
        exact = {name: scale * getattr(solution, name) for name in duals}
        return solution._replace(
            **{name: one * generator.uniform(0.9, 1.1, one.shape) for name, one in exact.items()}
        )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MasterProgram, "solve", solve_badly)
        check_shrinking(Case.random(rng, [2, math.inf], 2, **any_constraints(rng)), rng)


@pytest.mark.parametrize("most_chances", [64, 0], ids=["cuts", "secants"])
@settings(max_examples=8)
@given(rng=generate.rngs)
def test_the_bound_holds_though_no_better_noise_is_ever_found(most_chances, rng):
    case = Case.random(rng, [3, math.inf], 1, **any_constraints(rng))
    noises = case.noises(rng, 600)
    leakages = case.leakages(noises)
    start = case.start().with_noise(noises[np.argsort(leakages)[60]])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_MOST_CHANCES_FOR_CUT_RELAXATION", most_chances)
        patch.setattr(AverageState, "with_noise", lambda self, *_: self)
        solver = ConvexSolver(case.game, case.problem.objective)
        states = itertools.islice(search.close_gap(case.problem, start, solver), 100)
        bounds = [state.least_leakage for state in states]
    assert 0 < bounds[-1] == max(bounds) <= leakages.min() + 1e-13


@settings(max_examples=25)
@given(generate.rngs)
def test_the_merged_game_has_the_same_leakage_and_ceilings_bound_its_risks(rng):
    case = Case.random(rng, [1.001, 2, 40, math.inf], rng.randint(1, 4))
    game, is_symmetric = result_of(merge_outputs(case.start()))
    noises = case.noises(rng, 6)
    risks = np.array([game.risks(noise) for noise in noises])
    leakages = case.leakages(noises)
    assert game.leakages(risks) @ case.problem.objective.weights == pytest.approx(
        leakages, abs=1e-9
    )
    assert not is_symmetric or case.leakages(noises[:, ::-1]) == pytest.approx(leakages, abs=1e-9)
    assert (risks[-2:] <= greatest_risks(game, noises[-2:].max(axis=0))).all()


@pytest.mark.parametrize("is_merged_wrongly", [False, True])
def test_outputs_with_equal_sums_of_squares_falsify_no_box(is_merged_wrongly, monkeypatch):
    # The outputs 0 and 10 have the weights (1, 5, 6) and (2, 3, 7). Only the offset 0 keeps both
    # clear of their neighbours.
    prior = dict(enumerate([1, 5, 6, 2, 3, 7, 1, 1]))
    parties = {
        "x": {"role": "attacker", "values": [0, 1]},
        "y": {"role": "target", "range": [0, 7], "prior": prior},
    }
    function = "(0 if y < 3 else 10 if y < 6 else 12 if y == 6 else -2) + 101*x*y"
    case = Case(function, parties, 2, NoiseConstraints(1))
    if is_merged_wrongly:
        monkeypatch.setattr(merged_game, "_FINGERPRINT_POWER", 2)
    monkeypatch.setattr(merged_game, "_WORTH_MERGING", 1)
    game, _ = result_of(merge_outputs(case.start()))
    risks = np.array([game.risks(noise) for noise in np.eye(3)])
    assert (risks <= Box.of_all_risks(game).high).all()
    lost = case.leakages(np.eye(3)) - game.leakages(risks) @ case.problem.objective.weights
    assert (lost.max() > 1e-12) == is_merged_wrongly


def linear_example(prior):
    parties = {
        "x": {"role": "attacker", "range": [1, 8]},
        "y": {"role": "target", "range": [1, 12], "prior": prior},
        "z": {"role": "spectator", "range": [1, 12]},
    }
    return Case("x*(2*y + z) + 2*z", parties, math.inf, NoiseConstraints(4))


@pytest.mark.parametrize(("last_weight", "is_symmetric"), [(10**9, True), (10**9 + 1, False)])
def test_the_least_skew_of_a_prior_counts_against_symmetry(last_weight, is_symmetric):
    case = linear_example(dict.fromkeys(range(1, 12), 10**9) | {12: last_weight})
    merged = result_of(merge_outputs(case.start()))
    assert merged.is_symmetric is is_symmetric
    assert merged.game.entry_count < 0.7 * case.game.entry_count


def test_a_cap_on_variance_closes_on_a_lattice_whose_classes_are_not_all_searched(monkeypatch):
    parties = {
        "x": {"role": "attacker", "values": [1, 2, 4]},
        "y": {"role": "target", "range": [1, 4]},
        "z": {"role": "spectator", "range": [1, 2]},
    }
    scenario = lb.Scenario("10 * (x*y + z)", parties)
    best = lb.optimize(scenario, 10, max_variance=70)
    monkeypatch.setattr("leakbound.solvers.formulation.feasible_set.FEW_REMAINDERS", 99)
    on_all_classes = lb.optimize(scenario, 10, max_variance=70)
    assert best.gap_is_closed and on_all_classes.entropy <= best.upper_bound


@pytest.mark.slow
def test_uniform_noise_is_proved_best_for_the_papers_first_example():
    parties = {
        name: lb.Party(role, range=(1, 30))
        for name, role in (("x", "attacker"), ("y", "target"), ("z", "spectator"))
    }
    best = lb.optimize(lb.Scenario("x*(2*y + z) + 2*z", parties), 10)
    assert best.gap_is_closed and best.gap <= 1e-3
    assert best.entropy == pytest.approx(best.entropy_with_uniform_noise, abs=1e-7)
