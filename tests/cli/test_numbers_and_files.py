"""Numbers as the product prints them, files that must not be replaced, and full disks."""

import json
import os
import signal
import subprocess
import sys

import pytest

import leakbound as lb
from leakbound import limits
from leakbound.cli.numbers import whole_numbers
from places import COMMAND, EXAMPLES, environment, leakbound

pytestmark = pytest.mark.slow

PARITY, SALARIES = EXAMPLES / "parity.toml", EXAMPLES / "salaries.toml"
RUN = ["run", PARITY, "--local", "--input=x=5", "--input=y=2", "--input=z=1"]
needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no /dev/full")


def result(*words):
    done = leakbound(*words, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_numbers_may_have_thousands_separators():
    best = result("optimize", SALARIES, "--distortion=2,000", "--max-variance=4,000,000")
    assert (best["distortion"], best["max_variance"]) == (2000, 4e6)
    noise = "{-2,000: 1/2, 2,000: 1/2}"
    seen = result("posterior", SALARIES, "--input=ana=62,000", "--output=200,000", "--noise", noise)
    assert (seen["input"], seen["observed"]["output"]) == ({"ana": 62000}, 200000)
    assert lb.Noise(noise) == {-2000: 0.5, 2000: 0.5}
    assert lb.Noise("{0:1,100:3}") == {0: 0.25, 100: 0.75}


@pytest.mark.parametrize(
    ("text", "count", "numbers"),
    [
        ("-1,200", 1, [-1200]),
        ("1,200", 2, [1, 200]),
        ("[1, 2, 3]", 3, [1, 2, 3]),
        ("62,000 84,000", 2, [62000, 84000]),
        ("62,000, 84,000", 2, [62000, 84000]),
        ("62,000;7", 2, [62000, 7]),
        ("1,2, 3", 3, [1, 2, 3]),
        ("62,000", 2, None),
        ("1.5", 1, None),
    ],
)
def test_lists_of_numbers(text, count, numbers):
    if numbers is None:
        with pytest.raises(ValueError, match=text):
            whole_numbers(text, count)
    else:
        assert whole_numbers(text, count) == numbers


@pytest.mark.parametrize(
    "words",
    [["optimize", PARITY, "--distortion=1,5"], ["analyze", PARITY, "--fail-above=1,500"]],
)
def test_a_decimal_comma_is_not_taken_for_thousands(words):
    assert leakbound(*words).returncode == 2


def test_a_limit_message_shows_the_excess(monkeypatch):
    with pytest.raises(lb.LimitError, match="2,000,003 offsets, past the limit of 2,000,001"):
        lb.optimize(lb.load(PARITY), 1_000_001)
    with pytest.raises(lb.LimitError, match=r"10,000,001 joint inputs; the limit is 10,000,000"):
        lb.analyze(lb.Scenario("y", {"y": lb.Party("target", range=(0, 10**7))}))
    with pytest.raises(lb.LimitError, match=r"10\.001 minutes .* limit of 10 minutes"):
        limits.check_work(600.06e9, "It")
    with pytest.raises(lb.LimitError, match=r"4\.0002 GB, past the memory limit of 4 GB"):
        limits.check_memory(4.0002e9, "It")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "words",
    [["optimize", PARITY, "--distortion=1", "--out"], ["report", PARITY, "--out"], [*RUN, "--csv"]],
    ids=["optimize", "report", "csv"],
)
def test_no_result_replaces_a_scenario(words, encoding, tmp_path):
    other = tmp_path / "other.txt"
    other.write_text((EXAMPLES / "auction.toml").read_text(), encoding)
    before = other.read_bytes()
    done = leakbound(*words, other)
    assert (done.returncode, done.stdout) == (2, "") and "is a scenario file" in done.stderr
    assert other.read_bytes() == before


def test_python_does_not_replace_a_scenario_but_does_replace_a_result(tmp_path):
    (tmp_path / "s.toml").write_text(PARITY.read_text())
    scenario = lb.load(tmp_path / "s.toml")
    best = lb.optimize(scenario, 1)
    with pytest.raises(lb.InputError, match="is a scenario file"):
        best.save(tmp_path / "s.toml")
    for _ in range(2):
        best.save(tmp_path / "n.json")
    assert lb.verify(lb.load(tmp_path / "s.toml"), tmp_path / "n.json").is_valid


def test_a_table_is_written_only_under_a_name_that_fits(tmp_path):
    done = leakbound("sample", "{7: 1}", "--csv=t.xlsx", folder=tmp_path)
    assert done.returncode == 2 and "t.csv" in done.stderr and not list(tmp_path.iterdir())
    leakbound("optimize", PARITY, "--distortion=1", "--csv=t.tsv", folder=tmp_path)
    assert (tmp_path / "t.tsv").read_text().startswith("offset\tprobability\tweight")


def onto_full_disk(*words, folder=None):
    with open("/dev/full", "w") as full:
        return subprocess.run(
            [COMMAND, *map(str, words)], stdout=full, stderr=subprocess.PIPE, text=True, cwd=folder
        )


@needs_full_device
@pytest.mark.parametrize(
    "words", [["--help"], ["--version"], ["schema"], ["analyze", PARITY, "--explain"]], ids=str
)
def test_standard_output_on_a_full_disk(words):
    done = onto_full_disk(*words)
    assert done.returncode == 2
    assert done.stderr.startswith("cannot write to standard output: No space")
    assert len(done.stderr.splitlines()) == 2


@needs_full_device
def test_a_result_reaches_the_destinations_that_work(tmp_path):
    done = onto_full_disk("optimize", PARITY, "--distortion=1", "--out=n.json", folder=tmp_path)
    assert done.returncode == 2 and lb.load_noise(tmp_path / "n.json").distortion == 1
    done = onto_full_disk(*RUN)
    assert done.returncode == 2 and "output = 7" in done.stderr


def with_fault(patch, *words):
    """The command line, after a statement that breaks something."""
    program = f"{patch}\nfrom leakbound.cli.main import main\nmain()"
    command = [sys.executable, "-c", program, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_run_prints_its_output_before_its_plot_can_fail(tmp_path):
    patch = "from leakbound.views import plots; plots.picture = None"
    done = with_fault(patch, *RUN, "--plot", tmp_path / "run.png")
    assert done.stdout.startswith("output = 7") and done.returncode == 70


def test_an_unexpected_failure_has_its_own_exit_code():
    patch = "import leakbound; leakbound.analyze = lambda *_, **__: int('a secret')"
    done = with_fault(patch, "analyze", PARITY, "--fail-above=5")
    assert done.returncode == 70 and "failed unexpectedly: ValueError" in done.stderr
    assert "Traceback" not in done.stderr and "secret" not in done.stderr


@pytest.mark.parametrize("words", [["frontier", "--up-to=2"], ["report", "--distortion=2"]])
def test_ctrl_c_in_a_search_ends_the_command(words, tmp_path):
    patch = (
        "import os; from leakbound.solvers.clock import Clock\n"
        "def tick(*_):\n"
        "    print('tick', flush=True)\n"
        f"    os.kill(os.getpid(), {signal.SIGINT.value})\n"
        "Clock.tick = tick"
    )
    out = ["--out", tmp_path / "r.html"] if words[0] == "report" else []
    done = with_fault(patch, words[0], PARITY, words[1], *out)
    assert (done.returncode, done.stdout) == (130, "tick\n")


def test_a_closed_pipe_is_no_failed_gate():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [COMMAND, "analyze", PARITY], stdout=writing, stderr=subprocess.PIPE, env=environment()
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
