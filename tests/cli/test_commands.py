import csv
import json
import os
import pty
import re
import select
import signal
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from leakbound.cli.main import app
from places import COMMAND, EXAMPLES, environment, leakbound

PARITY = EXAMPLES / "parity.toml"


@pytest.mark.parametrize("name", ["", *get_command(app).commands])
def test_every_help_has_an_example(name):
    printed = CliRunner().invoke(app, [*name.split(), "--help"]).output
    assert f"leakbound {name}" in printed.split("Example:")[1]


def test_the_main_help_lists_every_command_once_under_what_it_is_for():
    printed = CliRunner().invoke(app, ["--help"]).output.split("Example:")[0]
    listed = re.findall(r"(?m)^  ([a-z]+) {2,}[A-Z]", printed)
    assert sorted(listed) == sorted(get_command(app).commands)
    assert re.search(r"Protect it:\n  optimize ", printed)


@pytest.mark.parametrize("name", get_command(app).commands)
def test_a_help_page_lists_every_flag_once(name):
    printed = CliRunner().invoke(app, [name, "--help"]).output.split("Example:")[0]
    flags = [flag for one in get_command(app).commands[name].params for flag in one.opts]
    listed = re.findall(r"(?m)^  (--[a-z-]+)", printed)
    assert sorted(listed) == sorted(flag for flag in flags if flag.startswith("--"))


SLOW_PARTS = ("optimize", "linalg", "special", "fft", "cluster")


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        (["--help"], {"numpy", "pydantic", "rich"}),
        (
            ["optimize", str(PARITY), "--distortion=1"],
            {"numba", "matplotlib", "distributed", *(f"scipy.{part}" for part in SLOW_PARTS)},
        ),
    ],
)
def test_small_jobs_load_nothing_heavy(words, absent):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "leakbound", *words],
        capture_output=True,
        text=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    # A package that SciPy loads lazily is not listed, but its modules are.
    loaded |= {name.rpartition(".")[0] for name in loaded}
    assert done.returncode == 0 and "typer" in loaded and not absent & loaded


@pytest.mark.slow
def test_a_saved_noise_goes_through_every_command(tmp_path):
    def result(*words):
        done = leakbound(*words, "--json", folder=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout, parse_constant=pytest.fail)

    best = result(
        "optimize", PARITY, "--distortion=1", "--out=n.json", "--csv=n.csv", "--plot=n.png"
    )
    assert best["noise"] == pytest.approx({"-1": 0.298, "0": 0.491, "1": 0.211}, abs=1e-3)
    assert result("analyze", PARITY, "--noise=n.json")["average_entropy"] == pytest.approx(
        best["entropy"], abs=1e-12
    )
    assert result("verify", PARITY, "n.json")["upper_bound"] == pytest.approx(
        best["upper_bound"], abs=1e-9
    )
    assert set(result("sample", "n.json", "-n", 300)["samples"]) == {-1, 0, 1}
    assert result(
        "run", PARITY, "--noise=n.json", "--local", "--input=x=5", "--input=y=2", "--input=z=1"
    )["output"] in (6, 7, 8)
    assert [
        row["offset"] for row in csv.DictReader((tmp_path / "n.csv").read_text().splitlines())
    ] == ["-1", "0", "1"]
    assert (tmp_path / "n.png").read_bytes().startswith(b"\x89PNG")
    other = leakbound("verify", EXAMPLES / "example1.toml", "n.json", folder=tmp_path)
    assert other.returncode == 1 and "another scenario" in other.stderr


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["analyze", PARITY, "--fail-above=1"], 0, ""),
        (["analyze", PARITY, "--fail-above=0.9"], 1, "0.954196 bits, is above 0.9"),
        (["audit", EXAMPLES / "millionaires.toml", "--fail-above=0.5"], 1, "is above 0.5"),
        (["frontier", PARITY, "--up-to=1", "--goal=0.9"], 1, "not reached"),
        (
            ["cohort", EXAMPLES / "auction.toml", "--group=bidders", "--max-loss=0", "--up-to=2"],
            1,
            "No count",
        ),
        (["analyze", "missing.toml"], 2, "there is no file"),
        (["analyze", PARITY, "--alpha=-2"], 2, "not a positive number"),
        (["analyze", PARITY, "--plot=a.bmp"], 2, ".png"),
        (["analyze", PARITY, "--csv", PARITY], 2, "already used"),
        (["optimize", PARITY, "--distortion=-1"], 2, "distortion: -1 is too small"),
        (["optimize", PARITY, "--distortion=1", "--against=wrost"], 2, "Did you mean 'worst'?"),
        (["optimize", PARITY, "--distortion=1", "--out=no/n.json"], 2, "not a writable folder"),
        (["optimize", PARITY, "--distortion=100000000"], 2, "past the limit"),
        (["optimize", EXAMPLES / "example2.toml", "--distortion=1"], 2, "has a release"),
        (["run", PARITY, "--name=x", "--peers=p.toml", "--input=x=5"], 2, "process list"),
        (["optimize", PARITY, "--distortion=1", "--coalition=2"], 2, "--against anyone"),
        (["report", PARITY, "--out=r.html", "--unbiased"], 2, "Add --distortion"),
        (["audit", EXAMPLES / "salaries.csv"], 2, "a spreadsheet, not a TOML file"),
        (["init", "acution"], 2, "Did you mean 'auction'?"),
    ],
)
def test_exit_codes(words, code, said, tmp_path):
    done = leakbound(*words, folder=tmp_path)
    assert done.returncode == code and said in done.stderr and "Traceback" not in done.stderr


def test_init_brings_its_data_and_never_overwrites(tmp_path):
    assert leakbound("init", "salaries", folder=tmp_path).returncode == 0
    assert (
        "600 rows of salaries.csv used"
        in leakbound("analyze", "scenario.toml", folder=tmp_path).stdout
    )
    again = leakbound("init", folder=tmp_path)
    assert again.returncode == 2 and "already exists" in again.stderr
    assert (tmp_path / "scenario.toml").read_text() == (EXAMPLES / "salaries.toml").read_text()


def test_narrow_terminals_and_pipes_get_plain_whole_figures():
    printed = leakbound("frontier", PARITY, "--up-to=1", COLUMNS="40").stdout
    assert max(map(len, printed.splitlines())) <= 40
    assert "0.7752" in printed and "0.5657" in printed and "\x1b" not in printed


def test_a_closed_pipe_is_no_error_message():
    done = subprocess.run(
        f"'{COMMAND}' sample '{{7: 1}}' -n 200000 | head -1",
        shell=True,
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("7\n", "")


def on_terminal(words, interrupt_at=None, **more):
    """The exit code and the screen's bytes. Ctrl-C is sent once `interrupt_at` shows."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [COMMAND, *map(str, words)],
        stdout=theirs,
        stderr=theirs,
        env=environment(TERM="xterm", **more),
    )
    os.close(theirs)
    screen = b""
    try:
        while select.select([ours], [], [], 100)[0]:
            screen += os.read(ours, 4096)
            if interrupt_at and interrupt_at in screen:
                process.send_signal(signal.SIGINT)
                interrupt_at = None
    except OSError:
        process.wait(10)
    finally:
        process.kill()
        os.close(ours)
    return process.wait(), screen


def test_no_color_is_respected_on_a_terminal():
    words = ["sample", "{7: 1}"], ["analyze", EXAMPLES / "example4.toml"]
    assert on_terminal(words[0]) == (0, b"7\r\n")
    assert b"\x1b[1m" in on_terminal(words[1])[1]
    assert b"\x1b" not in on_terminal(words[1], NO_COLOR="1")[1]


def test_a_long_search_shows_its_gap_and_ctrl_c_returns_the_best_so_far():
    code, screen = on_terminal(
        ["optimize", EXAMPLES / "example1.toml", "--distortion=12", "--time-limit=500"], b"gap "
    )
    assert code == 0 and b"The gap is open: the search stopped at the interrupt" in screen


def test_a_long_enumeration_shows_a_bar_and_ctrl_c_stops_it(tmp_path):
    text = (
        (EXAMPLES / "example1.toml")
        .read_text()
        .replace("30]", "5000]")
        .replace("attacker", "spectator")
    )
    (tmp_path / "long.toml").write_text(
        text.replace("x*(2*y + z) + 2*z", "(x*y + y*z + z*x) % 1009")
    )
    code, screen = on_terminal(["analyze", tmp_path / "long.toml", "--exact"], b"Enumerating")
    assert code == 130 and b"Traceback" not in screen
