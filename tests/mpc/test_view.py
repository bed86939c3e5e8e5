"""What one honest party sees of real runs tells nothing of the other inputs or of the noise."""

import json
import math
import sys
from collections import Counter
from pathlib import Path

import pytest
from scipy.stats import binomtest, chisquare, ks_2samp, kstest

import leakbound as lb
from leakbound.mpc import processes
from places import EXAMPLES, ROOT

pytestmark = pytest.mark.slow

RECORDER = Path(__file__).with_name("recording_party.py")
# The runs are not seeded. A sound protocol fails one of these tests once in a million runs.
UNLIKELY = 1e-7


class View:
    """The records of one party."""

    def __init__(self, path):
        entries = [json.loads(line) for line in path.read_text().splitlines()]
        self.polynomials = [entry["polynomial"] for entry in entries if "polynomial" in entry]
        self.prime = next(entry["prime"] for entry in entries if "prime" in entry)
        self.own_shares = [entry["own_share"] for entry in entries if "own_share" in entry]
        self.values = {}
        for entry in entries:
            if "value" in entry:
                self.values.setdefault(entry["caller"], []).append(entry["value"])


@pytest.fixture
def view_of_x(tmp_path, monkeypatch):
    def run(scenario, inputs, noise=None, *flags):
        command = [sys.executable, "-P", str(RECORDER), str(tmp_path), *flags]
        monkeypatch.setattr(processes, "_COMMAND", command)
        lb.run(scenario, inputs, noise)
        return View(tmp_path / "x.jsonl")

    return run


def repeated(expression, times, parties):
    """A scenario that computes the expression afresh for each of y's group of like inputs."""
    domain = {"range": (0, 15)}
    roles = {"x": lb.Party("attacker", **domain), "y": lb.Party("target", **domain)}
    roles["rest"] = lb.Party("spectator", count=parties - 2, values=[0])
    # Equal parts are computed once, so each gets a difference that changes nothing.
    outputs = {f"o{k}": expression.format(y=f"(y + {k} - {k})") for k in range(times)}
    return lb.Scenario(outputs, roles)


def inputs_for(parties, y):
    return {"x": 3, "y": y, "rest": [0] * (parties - 2)}


def small_factors(view):
    """The attack on three parties: the secret factors of opened products, where they are small.

    An opened quadratic is A * R, with A(X) = slope * (X - root) for one of its two roots. The
    party's own share A(i) gives the slope, and so the secret A(0).
    """
    prime = view.prime
    found = []
    for points in (points for points in view.polynomials if len(points) == 3):
        own = points[-1][0]
        (_, first), (_, second), (_, third) = sorted(points)
        a = (first - 2 * second + third) * pow(2, -1, prime) % prime
        b = (second - first - 3 * a) % prime
        discriminant = (b * b - 4 * a * (first - a - b)) % prime
        square_root = pow(discriminant, (prime + 1) // 4, prime)
        if square_root**2 % prime != discriminant:
            continue
        for sign in (1, -1):
            root = (sign * square_root - b) * pow(2 * a, -1, prime) % prime
            scale = -root * pow(own - root, -1, prime)
            secrets = (share * scale % prime for share in view.own_shares)
            signed = (secret - prime if 2 * secret > prime else secret for secret in secrets)
            found += [secret for secret in signed if 0 < abs(secret) < 2**30]
    return found


def read_arguments(view, bits):
    """The arguments of comparisons that follow from the small factors and the masked values.

    MPyC opens c = argument + mask, and then tests whether a product over the bits of both is 0.
    """

    def product(masked, mask, sign):
        factors, differing = [], 0
        for place in reversed(range(bits)):
            masked_bit, mask_bit = masked >> place & 1, mask >> place & 1
            factors.append(sign + mask_bit - masked_bit + 3 * differing)
            differing += masked_bit ^ mask_bit
        return math.prod(factors) * (sign - 1 + 3 * differing)

    factors, votes = Counter(small_factors(view)), Counter()
    for masked in (value % 2**bits for value in view.values["sgn"]):
        for mask in range(2**bits):
            if any(product(masked, mask, sign) in factors for sign in (1, -1)):
                votes[(masked - mask + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)] += 1
    return votes


def test_the_attack_reads_an_input_from_mpyc_as_it_comes(view_of_x):
    view = view_of_x(repeated("x < {y}", 40, 3), inputs_for(3, y=12), None, "unrepaired")
    votes = read_arguments(view, bits=5)
    assert votes[3 - 12] >= max(len(small_factors(view)), 1)


def test_the_attack_finds_nothing_in_a_comparison(view_of_x):
    view = view_of_x(repeated("x < {y}", 40, 3), inputs_for(3, y=12))
    assert len(view.values["sgn"]) == 40
    assert small_factors(view) == []


def test_the_attack_finds_nothing_of_the_noise(view_of_x):
    scenario, noise = lb.load(EXAMPLES / "parity.toml"), {-1: 17, 0: 28, 1: 12}
    for _ in range(3):
        view = view_of_x(scenario, {"x": 5, "y": 17, "z": 4}, noise)
        assert view.values["sgn"] and small_factors(view) == []


@pytest.mark.parametrize("parties", [3, 4, 7, 8])
def test_only_the_listed_values_are_opened_and_none_above_the_threshold(view_of_x, parties):
    scenario = repeated("(x < {y}) + (x == y) + (x & y) + y // (x + 1)", 1, parties)
    noise = lb.PerOutputNoise({4: {0: 1, 1: 2}}, {-1: 1, 0: 1, 1: 1})
    view = view_of_x(scenario, inputs_for(parties, y=12), noise)
    assert {len(points) - 1 for points in view.polynomials} == {(parties - 1) // 2}
    in_mpyc = {"sgn", "to_bits", "is_zero_public"} | ({"random_bits"} if parties <= 7 else set())
    assert view.values.keys() == in_mpyc | {"open"}
    threat_model = (ROOT / "docs" / "threat-model.md").read_text()
    assert [name for name in in_mpyc if f"`{name}`" not in threat_model] == []


@pytest.mark.parametrize("parties", [3, 8], ids=["shared keys", "no shared keys"])
def test_opened_values_look_the_same_whatever_the_secret(view_of_x, parties):
    times, bits = 96 if parties == 3 else 48, 5
    low, high = (
        view_of_x(repeated("x < {y}", times, parties), inputs_for(parties, y)) for y in (0, 15)
    )
    for view in (low, high):
        masked = view.values["sgn"]
        eighths = Counter(value % 2**bits // 4 for value in masked)
        assert chisquare([eighths[k] for k in range(8)]).pvalue > UNLIKELY / 100
        assert max(masked).bit_length() >= bits + 58
        # Each comparison opens 0 half of the time, whatever its result; the domain check adds one.
        tested = view.values["is_zero_public"]
        assert binomtest(tested.count(0) - 1, times).pvalue > UNLIKELY
        assert kstest([v / view.prime for v in tested if v], "uniform").pvalue > UNLIKELY
    as_floats = ([float(value) for value in view.values["sgn"]] for view in (low, high))
    assert ks_2samp(*as_floats).pvalue > UNLIKELY
