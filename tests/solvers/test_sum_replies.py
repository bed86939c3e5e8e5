"""The shortcuts to a best reply on a sum give what reading every entry gives."""

import json
import math

import numpy as np
import pytest

import leakbound as lb
from leakbound.assess import threat_model
from leakbound.assess.chosen_measure import measure_for
from leakbound.measure import peaks
from leakbound.solvers.formulation import convolved_game, problem
from leakbound.solvers.formulation.sum_replies import shortcut_for, worth_by_reading
from leakbound.tables.shift_matrix import ShiftMatrix

SECRETS = 70


def random_matrix(seed):
    """Humps, lumps or plateaus; with gaps between the shifts, and secrets that share one."""
    rng = np.random.default_rng(seed)

    def chances(count):
        hump = np.exp(-(np.linspace(-4, 3, count) ** 2))
        values = [hump, hump * rng.random(count), rng.integers(1, 3, count)][rng.integers(3)]
        return values / values.sum()

    weights = chances(SECRETS) * (rng.random(SECRETS) < 0.9)
    positions = np.arange(SECRETS) * rng.integers(1, 4) // rng.integers(1, 3)
    stride = int(rng.choice([1, 1, 3, 40]))
    pmf = chances(rng.integers(1, 300))
    return ShiftMatrix(weights, positions, pmf, stride, int(rng.integers(stride)))


@pytest.mark.parametrize("alpha", [math.inf, 1, 2, 9, 0.5, 0.1])
def test_a_shortcut_gives_the_worth_that_reading_gives(alpha):
    scenario = lb.Scenario("y", {"y": lb.Party("target", range=(1, SECRETS))})
    measure = measure_for(scenario, alpha)
    log_scale = 0 if math.isinf(alpha) else (1 / alpha - 1) * math.log(SECRETS)
    for seed in range(25):
        matrix = random_matrix(seed)
        worth = shortcut_for(matrix, measure).worth(matrix, measure, log_scale)
        read = worth_by_reading(matrix, measure, log_scale)
        assert worth == pytest.approx(read, rel=1e-9, abs=1e-13 * np.abs(read).max())


def test_row_maxima_are_those_of_the_written_out_rows(monkeypatch):
    monkeypatch.setattr(peaks, "_CEILINGS_AT_ONCE", 30)
    monkeypatch.setattr(peaks, "_ENTRIES_AT_ONCE", 64)
    for seed in range(40):
        matrix = random_matrix(seed)
        rows = matrix.rows(slice(0, matrix.height))
        assert np.array_equal(peaks.row_maxima(matrix), rows.max(axis=1))


def test_a_file_is_verified_with_the_replies_that_it_was_made_with(monkeypatch, tmp_path):
    monkeypatch.setattr(problem, "MOST_STORED_ENTRIES", 0)
    monkeypatch.setattr(threat_model, "MOST_LISTED_CELLS", 0)
    monkeypatch.setattr(convolved_game, "_FEW_CELLS", 0)
    monkeypatch.setattr(convolved_game, "_MERGING_LOSS", 1e-2)
    bell = {"distribution": "lognormal", "median": 40, "sigma": 0.3}
    parties = {
        "y": lb.Party("target", range=(1, 120), prior=bell),
        "z": lb.Party("spectator", range=(1, 120), prior=bell, count=3),
    }
    scenario, file = lb.Scenario("y + sum(z)", parties), tmp_path / "noise.json"
    best = lb.optimize(scenario, 3)
    assert best.gap_is_closed
    best.save(file)
    assert lb.verify(scenario, file, strict=True).is_valid

    saved = json.loads(file.read_text())
    del saved["certificate"]["shortcuts"]
    file.write_text(json.dumps(saved))
    assert not lb.verify(scenario, file, strict=True).is_valid
