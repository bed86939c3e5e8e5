"""Exported programs on the real MP-SPDZ, under its actively secure Shamir protocol."""

import itertools
import math
import random
import re
import statistics
import subprocess
from collections import Counter
from fractions import Fraction

import brute_language as python
import generate_language
import mp_spdz
import pytest
from generate_language import CONSTANTS
from scipy.stats import chisquare

import brute
import generate
import leakbound as lb
from leakbound.model.party import REAL_ROLES
from places import EXAMPLES, ROOT, environment

pytestmark = pytest.mark.slow

# MP-SPDZ draws its own randomness, so a fit fails by chance this often.
FALSE_ALARM = 1e-7
REFUSAL = "An input of {} is outside its domain. Nothing is opened.\n"


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    if reason := mp_spdz.why_not():
        pytest.skip(reason)
    folder = tmp_path_factory.mktemp("keys")
    mp_spdz.make_keys(folder, 5)
    return folder


@pytest.fixture
def compiled(tmp_path, keys):
    """Compiles a program, and gives the function that runs it on each player's numbers."""

    def compile_it(text, *options):
        done = mp_spdz.compile_in(tmp_path, text, *options)
        assert done.returncode == 0, done.stderr[-2000:]
        return lambda *inputs, **more: mp_spdz.run_in(tmp_path, keys, inputs, **more)

    return compile_it


def source(scenario, noise=None):
    return lb.export(scenario, noise, to="mp-spdz").text


def edited(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def shown(value):
    """A value of Python's, as a program must print it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(shown, value))}]"
    if value is None or isinstance(value, str):
        return "withheld" if value is None else value
    number = Fraction(value)
    for places in range(40):
        if (number * 10**places).denominator == 1:
            digits = f"{int(abs(number) * 10**places):0{places + 1}}"
            point = len(digits) - places
            return "-" * (number < 0) + f"{digits[:point]}.{digits[point:]}".rstrip(".")
    return str(number)


def lines(**values):
    return "".join(f"{name} = {shown(value)}\n" for name, value in values.items())


def cells(player):
    return player.printed.split(" = ")[1].strip("[]\n").split(", ")


def numbers_for(keys, value):
    """An input as the manual says to write it: codes for words, and decimals times their scale."""
    for key in ("count", "length"):
        if key in keys:
            inner = {name: keys[name] for name in keys.keys() - {key}}
            return [number for each in value for number in numbers_for(inner, each)]
    if "fields" in keys:
        pairs = zip(keys["fields"].values(), value, strict=True)
        return [number for field, each in pairs for number in numbers_for(field, each)]
    values = python.values_of(keys)
    if isinstance(value, str):
        return [values.index(value)]
    return [int(value * math.lcm(*(Fraction(each).denominator for each in values)))]


def random_outputs(rng, parties, types, count):
    outputs = {}
    while len(outputs) < count:
        text = generate_language.Expressions(rng).output(types)
        try:
            lb.Scenario(text, parties, constants=CONSTANTS)
        except lb.InputError:
            continue
        outputs[f"o{len(outputs)}"] = text
    return outputs


@pytest.mark.parametrize("seed", range(2))
def test_results_equal_pythons_in_the_whole_language(seed, compiled):
    rng = random.Random(seed)
    parties, types = generate_language.parties(rng)
    outputs = random_outputs(rng, parties, types, 6)
    run = compiled(source(lb.Scenario(outputs, parties, constants=CONSTANTS)))
    for inputs, _ in rng.choices(list(python.draws(parties, *REAL_ROLES)), k=2):
        expected = {
            name: python.value_of(python.compiled(text), CONSTANTS | inputs)
            for name, text in outputs.items()
        }
        players = run(*(numbers_for(parties[name], inputs[name]) for name in parties))
        assert [player.printed for player in players] == [lines(**expected)] * 3, outputs


@pytest.mark.parametrize("seed", range(2))
def test_results_equal_pythons_on_whole_numbers(seed, compiled):
    rng = random.Random(seed)
    parties = generate.parties(rng)
    texts = [generate.Expressions(rng, parties).function() for _ in range(4)]
    outputs = {f"o{at}": f"[{text}]" for at, text in enumerate(texts)}
    run = compiled(source(lb.Scenario(outputs, parties)), "-F", "40")
    inputs, _ = rng.choice(list(brute.draws(parties, *REAL_ROLES)))
    expected = {
        name: brute.python_value(f"{text},", inputs)
        for name, text in zip(outputs, texts, strict=True)
    }
    given = [inputs[name] if "count" in parties[name] else [inputs[name]] for name in parties]
    assert run(*given, players=max(3, len(given)))[0].printed == lines(**expected), outputs


def test_a_pay_table_of_real_size(compiled):
    ranks = ["junior", "middle", "senior", "chief"]
    fields = {"rank": {"values": ranks}, "salary": {"range": [57_000, 232_000], "step": 1_000}}
    outputs = {
        "heads": "[sum(p.rank == r for p in [me, *staff]) for r in ranks]",
        "pay": "[round(mean(p.salary for p in [me, *staff] if p.rank == r)) if n >= 3 else None"
        " for r, n in zip(ranks, heads)]",
    }
    parties = {
        "me": {"role": "target", "fields": fields},
        "staff": {"role": "spectator", "fields": fields, "count": 396},
    }
    rng = random.Random(0)
    rows = [(3, 232_000)] + [(rng.randrange(3), rng.randint(57, 232) * 1000) for _ in range(396)]
    run = compiled(source(lb.Scenario(outputs, parties, constants={"ranks": ranks})))
    by_rank = [[Fraction(salary) for rank, salary in rows if rank == r] for r in range(4)]
    assert run(rows[0], itertools.chain(*rows[1:]))[0].printed == lines(
        heads=list(map(len, by_rank)), pay=[*(round(statistics.mean(s)) for s in by_rank[:3]), None]
    )


def test_a_histogram_of_ten_thousand_members(compiled):
    parties = {"g": lb.Party("target", range=(0, 19), count=10_000)}
    scenario = lb.Scenario("[g.count(k) for k in range(20)]", parties)
    members = random.Random(0).choices(range(20), k=10_000)
    opened = cells(compiled(source(scenario, {-1: 1, 1: 1}))(members)[0])
    assert [abs(int(cell) - members.count(k)) for k, cell in enumerate(opened)] == [1] * 20


def test_every_form_of_output_is_printed(compiled):
    parties = {
        "d": lb.Party("target", range=(1, 5), length=5),
        "r": {
            "role": "spectator",
            "fields": {"w": {"values": ["a", "b"]}, "x": {"values": [-2, 7]}},
        },
        "g": lb.Party("spectator", range=(3, 5), step=2, count=10_001),
    }
    outputs = {
        "quotients": "[n / k for k in d for n in range(-3, 4)]",
        "whole": "r",
        "falling": "sorted(g, reverse=True)",
        "columns": "[sorted([k, 3, r.x])[1] for k in d]",
        "empty": "[]",
    }
    run = compiled(source(lb.Scenario(outputs, parties)))
    assert run(range(1, 6), [1, 7], [3] * 10_000 + [5])[0].printed == lines(
        quotients=[Fraction(n, k) for k in range(1, 6) for n in range(-3, 4)],
        whole="{w = b, x = 7}",
        falling=[5] + [3] * 10_000,
        columns=[3, 3, 3, 4, 5],
        empty=[],
    )


def assert_fits(draws, weights):
    counts = Counter(draws)
    assert counts.keys() <= weights.keys()
    expected = [len(draws) * weight / sum(weights.values()) for weight in weights.values()]
    assert chisquare([counts[offset] for offset in weights], expected).pvalue > FALSE_ALARM


def test_the_noise_fits_its_weights_and_is_new_in_each_run(compiled):
    listed, by_output = {-2: 1, 0: 5, 1: 3}, {0: {0: 1, 1: 2}, 1: {-1: 3, 3: 4}}
    outputs = {
        "listed": "[y for _ in range(400)]",
        "ruled": "[each for _ in range(150) for each in [y, y + 1, None]]",
        "named": "[y / 2 for _ in range(60)]",
    }
    scenario = lb.Scenario(outputs, {"y": lb.Party("target", range=(0, 1))})
    noises = {"listed": listed, "ruled": lb.PerOutputNoise(by_output), "named": "laplace(0.5)"}
    run = compiled(source(scenario, noises))
    first, second = (
        [line.split(" = ")[1].strip("[]").split(", ") for line in run([0])[0].printed.splitlines()]
        for _ in range(2)
    )
    assert all(one != other for one, other in zip(first, second, strict=True))
    opened = [one + other for one, other in zip(first, second, strict=True)]
    assert_fits(list(map(int, opened[0])), listed)
    for exact, rule in by_output.items():
        assert_fits([int(cell) - exact for cell in opened[1][exact::3]], rule)
    assert set(opened[1][2::3]) == {"withheld"}
    # In steps of 0.5, with each tail as one class.
    tail = math.exp(-2) / (1 - math.exp(-1))
    weights = {-2: tail, -1: math.exp(-1), 0: 1, 1: math.exp(-1), 2: tail}
    assert_fits([max(-2, min(2, 2 * Fraction(cell))) for cell in opened[2]], weights)


def test_a_release_draws_its_virtual_inputs(compiled):
    parties = {
        "y": lb.Party("target", range=(0, 9)),
        "coins": lb.Party("virtual", values=[0, 1], prior={0: 2, 1: 1}, length=300),
    }
    scenario = lb.Scenario(
        "[y for _ in range(300)]", parties, release="[a + b for a, b in zip(output, coins)]"
    )
    assert_fits(list(map(int, cells(compiled(source(scenario))([7])[0]))), {7: 2, 8: 1})


CHECKED = lb.Scenario(
    "stepped + listed + sum(member == 2 for member in looked_up)",
    {
        "stepped": lb.Party("target", range=(-10, 40), step=5),
        "listed": lb.Party("spectator", values=[-3, 1, 8]),
        "looked_up": lb.Party("spectator", range=(1, 3), count=2),
    },
)
INSIDE = {"stepped": [40], "listed": [-3], "looked_up": [2, 3]}


def assert_refused(players, name):
    assert [player.printed for player in players] == [REFUSAL.format(name)] * 3
    assert all(player.exit_code for player in players)


def test_an_input_outside_its_domain_opens_nothing(compiled):
    run = compiled(source(CHECKED))
    assert run(*INSIDE.values())[0].printed == "output = 38\n"
    # The large ones look like 0 and 2 in their lowest 64 bits.
    outside = {
        "stepped": [[45], [7], [2**64]],
        "listed": [[0]],
        "looked_up": [[2, 0], [2**100 + 2, 1]],
    }
    for name, inputs in outside.items():
        for numbers in inputs:
            assert_refused(run(*(INSIDE | {name: numbers}).values()), name)


def test_the_compiler_moves_no_opening_before_a_verdict(compiled, tmp_path):
    """It merges openings to save rounds. That one came too early would not show in any print."""
    parties = {name: lb.Party("target", range=(0, 3)) for name in "xy"}
    compiled(source(lb.Scenario("x + y", parties)), "--asm-output", "asm")
    words = [line.split()[0] for line in (tmp_path / "asm-exported-0").read_text().splitlines()]
    order = [word for word in words if word in ("asm_open", "crash")]
    # For each player: its input to itself, the verdict, and the stop. Only then the output.
    assert order[:7] == ["asm_open", "asm_open", "crash"] * 2 + ["asm_open"]


@pytest.mark.parametrize(
    ("name", "numbers", "honest", "forged"),
    [
        # 45 is at the place 11, which these "bits" spell.
        ("stepped", [45], "for bit in own_bits]", "for bit in [place, *[place - place] * 3]]"),
        # 4 = 1 + 3, by two claims.
        ("looked_up", [4, 4], "own - number == 0", "own - own + number % 2"),
        # 4 = -1 * 2 + 2 * 3, by claims that sum to 1.
        ("looked_up", [4, 4], "own - number == 0", "own - own + [0, -1, 2][number - 1]"),
    ],
)
def test_a_forged_witness_opens_nothing(name, numbers, honest, forged, compiled):
    """A player finds its witness alone, so a cheat may give any that fits the main equation."""
    run = compiled(edited(source(CHECKED), honest, forged))
    assert_refused(run(*(INSIDE | {name: numbers}).values()), name)


def test_an_output_reaches_only_its_audience(compiled):
    parties = {name: lb.Party("target", range=(0, 10**9)) for name in "xyz"}
    scenario = lb.Scenario({"a": "x + y", "b": "z"}, parties, audience={"a": ["z", "y"]})
    inputs = [123_000_000], [456_789], [5]
    players = compiled(source(scenario))(*inputs, players=4)
    both = lines(a=123_456_789, b=5)
    assert [player.printed for player in players] == [lines(b=5), both, both, ""]
    # It is more than left unprinted: here everybody prints what they hold of one opening.
    text = edited(source(scenario), " * is_me", "")
    text = edited(text, "@if_(sum(me == player for player in players))", "@if_(True)")
    text = edited(text, "open_to([1, 2], 'a'", "open_to([2], 'a'")
    players = compiled(text)(*inputs, players=4)
    assert ["123456789" in player.printed for player in players] == [False, False, True, False]


def test_no_field_is_too_small_in_silence(compiled, tmp_path):
    parties = {name: lb.Party("target", range=(0, 2**70)) for name in "xy"}
    result = lb.export(lb.Scenario("max(x * y, 1) - 2", parties), to="mp-spdz")
    run = compiled(result.text, "-F", "16")
    inputs = [2**70], [2**70 - 1]
    for options in ([], ["--lgp", str(result.prime_bits)]):
        assert run(*inputs, options=options)[0].printed == lines(output=2**140 - 2**70 - 2)
    too_short = run(*inputs, options=["--prime", str(2**127 - 1)])
    assert all(player.exit_code and not player.printed for player in too_short)
    for options in (["-R", "64"], ["-l"]):
        assert "for a prime field" in mp_spdz.compile_in(tmp_path, result.text, *options).stderr


def test_names_and_words_are_printed_as_text(compiled):
    words = ["%s", "'); crash(); ('", "a\\", 'é"\u202e']
    parties = {
        "sint": lb.Party("target", values=words, length=4),
        "größe": lb.Party("spectator", values=[0, 1]),
    }
    run = compiled(source(lb.Scenario({"main": "sint", "größer": "größe"}, parties)))
    printed = run(range(4), [1])[0].printed
    assert printed == lines(main=[word.replace("\u202e", " ") for word in words], größer=1)
    assert_refused(run(range(4), [2]), "größe")


@pytest.mark.usefixtures("keys")
def test_the_commands_of_the_manual(tmp_path):
    page = (ROOT / "docs" / "mp-spdz.md").read_text()
    (tmp_path / "examples").symlink_to(EXAMPLES)
    for name in ("compile.py", "Scripts"):
        (tmp_path / name).symlink_to(mp_spdz.FOLDER / name)
    for name in ("Programs/Source", "Player-Data"):
        (tmp_path / name).mkdir(parents=True)
    exports = "\n".join(re.findall(r"(?m)^\$ (.*)", page))
    subprocess.run(["sh", "-ec", exports], cwd=tmp_path, env=environment(), check=True)
    (script,) = re.findall(r"(?s)```sh\n(.*?)```", page)
    assert mp_spdz.isolated(tmp_path, f"exec >said 2>&1; set -e\n{script}") == [0]

    rows = [line.split(",") for line in (tmp_path / "staff.csv").read_text().split()[1:]]
    rows.append(["manager", "120"])
    pay = [[int(p) for job, p in rows if job == own] for own in ("support", "engineer", "manager")]
    said = (tmp_path / "said").read_text()
    assert lines(heads=list(map(len, pay))) in said
    opened = re.search(r"(?m)^pay = \[(.*)\]", said)[1].split(", ")
    assert all(abs(int(cell) - sum(own)) <= 10 for cell, own in zip(opened, pay, strict=True))
