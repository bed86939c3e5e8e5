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
        self.input_shares = [entry["input_share"] for entry in entries if "input_share" in entry]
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


@pytest.fixture
def view_of_group(view_of_x, tmp_path):
    """One peer holds the group y, whose members all have one value. x has 3."""

    def run(function, y, members, peers=3, noise=None, flags=(), audience=None):
        parties = {
            "x": lb.Party("attacker", range=(0, 15)),
            "y": lb.Party("target", range=(0, 15), count=members),
            **{f"rest{k}": lb.Party("spectator", values=[0]) for k in range(peers - 2)},
        }
        (tmp_path / "y.csv").write_text(f"{y}\n" * members)
        inputs = dict.fromkeys(parties, 0) | {"x": 3, "y": tmp_path / "y.csv"}
        return view_of_x(lb.Scenario(function, parties, audience=audience), inputs, noise, *flags)

    return run


COMPARISONS = "sum(x < v for v in y)"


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
    for masked in (value % 2**bits for value in view.values["np_sgn"]):
        for mask in range(2**bits):
            if any(product(masked, mask, sign) in factors for sign in (1, -1)):
                votes[(masked - mask + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)] += 1
    return votes


def test_the_attack_reads_an_input_from_mpyc_as_it_comes(view_of_group):
    view = view_of_group(COMPARISONS, y=12, members=40, flags=["unrepaired"])
    votes = read_arguments(view, bits=5)
    assert votes[3 - 12] >= max(len(small_factors(view)), 1)


def test_the_attack_finds_nothing_in_a_comparison(view_of_group):
    view = view_of_group(COMPARISONS, y=12, members=40)
    assert len(view.values["np_sgn"]) == 40
    assert small_factors(view) == []


def test_the_attack_finds_nothing_of_the_noise(view_of_x):
    scenario, noise = lb.load(EXAMPLES / "parity.toml"), {-1: 17, 0: 28, 1: 12}
    for _ in range(3):
        view = view_of_x(scenario, {"x": 5, "y": 17, "z": 4}, noise)
        assert view.values["np_sgn"] and small_factors(view) == []


EVERY_KIND_OF_STEP = {
    "a": "sum((x < v) + (x == v) + (x & v) + v // (x + 1) + x * v for v in y)",
    "b": "[sorted(y)[x % 3], sum(v == 2 for v in y), max(y) if x > 9 else None]",
    "c": "x / (1 + y[0])",
}


@pytest.mark.parametrize("peers", [3, 4, 7, 8])
def test_only_the_listed_values_are_opened_and_none_above_the_threshold(view_of_group, peers):
    noise = {"a": lb.PerOutputNoise({4: {0: 1, 1: 2}}, {-1: 1, 0: 1, 1: 1}), "b": {0: 1, 1: 2}}
    view = view_of_group(EVERY_KIND_OF_STEP, y=12, members=3, peers=peers, noise=noise)
    assert {len(points) - 1 for points in view.polynomials} == {(peers - 1) // 2}
    in_mpyc = {"np_sgn", "np_to_bits", "np_is_zero_public", "is_zero_public"}
    in_mpyc |= {"np_random_bits"} if peers <= 7 else set()
    assert view.values.keys() == in_mpyc | {"all_zero", "open"}
    threat_model = (ROOT / "docs" / "threat-model.md").read_text()
    assert [name for name in in_mpyc if f"`{name}`" not in threat_model] == []


def is_uniform(elements, prime):
    return kstest([element / prime for element in elements], "uniform").pvalue > UNLIKELY


@pytest.mark.parametrize("peers", [3, 8], ids=["shared keys", "no shared keys"])
def test_opened_values_look_the_same_whatever_the_secret(view_of_group, peers):
    members, bits = 96, 5
    low, high = (view_of_group(COMPARISONS, y, members, peers) for y in (0, 15))
    for view in (low, high):
        masked = view.values["np_sgn"]
        eighths = Counter(value % 2**bits // 4 for value in masked)
        assert chisquare([eighths[k] for k in range(8)]).pvalue > UNLIKELY / 100
        assert max(masked).bit_length() >= bits + 64
        # Each comparison opens 0 half of the time, whatever its result.
        tested = view.values["np_is_zero_public"]
        assert binomtest(tested.count(0), members).pvalue > UNLIKELY
        assert is_uniform(filter(None, tested), view.prime)
    as_floats = ([float(value) for value in view.values["np_sgn"]] for view in (low, high))
    assert ks_2samp(*as_floats).pvalue > UNLIKELY


def test_of_a_whole_group_only_shares_and_the_outputs_cells_are_seen(view_of_group):
    outputs = {
        "counts": "[sum(v == k for v in y) for k in range(16)]",
        "pay": "sum(y) if sum(v == 0 for v in y) else None",
        "theirs": "y[0]",
    }
    noise = {"pay": "uniform(1,000)"}
    low, high = (
        view_of_group(outputs, y, members=50, noise=noise, audience={"theirs": ["y"]})
        for y in (1, 15)
    )
    for view, y in ((low, 1), (high, 15)):
        # The indicators are all 0 or 1, and the same for every member.
        assert len(set(view.input_shares)) == len(view.input_shares) > 50 * 16
        assert is_uniform(view.input_shares, view.prime)
        assert view.values["is_zero_public"][-1] == 0
        *tries, flag, pay = view.values["open"]
        assert tries[-16:] == [50 * (k == y) for k in range(16)]
        assert tries[:-16] == [0] * (len(tries) - 17) + [1]
        assert (flag, pay) == (0, low.values["open"][-1])


def test_an_input_outside_its_domain_opens_only_the_verdict(view_of_group, tmp_path):
    with pytest.raises(lb.RunError, match="outside its declared domain"):
        view_of_group(COMPARISONS, y=16, members=5)
    view = View(tmp_path / "x.jsonl")
    assert view.values.keys() == {"all_zero", "is_zero_public"}
    assert min(view.values["is_zero_public"]) > 2**30
