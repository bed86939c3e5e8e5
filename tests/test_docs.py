"""The docs' examples run, and print what the docs say. UPDATE_DOCS=1 rewrites their output."""

import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from unittest import mock

import pytest
from typer.main import get_command

import leakbound as lb
from leakbound.cli.main import app
from leakbound.expr.operators import OPERATORS
from places import EXAMPLES, ROOT, environment

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"(?ms)^```(console|python|toml)\n(.*?)^```")
RANDOM = ("leakbound run", "leakbound sample")


def comparable(text, command):
    """Words as they are, and numbers to the digits on which all machines agree."""
    parts = re.split(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)", " ".join(text.split()))
    numbers = (
        []
        if command.startswith(RANDOM) or "--explain" in command
        else list(map(float, parts[1::2]))
    )
    return parts[::2], numbers


def replayed(transcript, folder):
    fresh = ""
    for command, said in re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", transcript):
        done = subprocess.run(
            command,
            shell=True,
            cwd=folder,
            env=environment(),
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        fresh += f"$ {command}\n{done.stdout}"
        if not os.environ.get("UPDATE_DOCS"):
            (words, numbers), expected = comparable(done.stdout, command), comparable(said, command)
            assert words == expected[0]
            assert numbers == pytest.approx(expected[1], rel=1e-3, abs=1.1e-3)
    return fresh


@pytest.fixture
def operators_restored():
    """CONTRIBUTING.md defines an operator, which other tests must not meet."""
    with mock.patch.dict(OPERATORS):
        yield


@pytest.mark.slow
@pytest.mark.usefixtures("operators_restored")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.stem
)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}

    def run(block):
        kind, body = block.groups()
        if kind == "console":
            return f"```console\n{replayed(body, tmp_path)}```"
        if kind == "python":
            exec(body, names)
        elif file := re.match(r"# (\S+\.toml)\n", body):
            (tmp_path / file[1]).write_text(body)
            assert "[peers]" in body or lb.load(file[1]).parties
        return block[0]

    fresh = BLOCK.sub(run, page.read_text())
    if os.environ.get("UPDATE_DOCS"):
        page.write_text(fresh)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_references_are_complete():
    commands = (ROOT / "docs" / "commands.md").read_text()
    python = runpy.run_path(ROOT / "scripts" / "stage_manual.py")["api_reference"]()
    for name, command in get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("-")]
        assert [word for word in (f"## {name}", *flags) if word not in commands] == []
    assert [
        name for name in lb.__all__ if name not in python or not inspect.getdoc(getattr(lb, name))
    ] == []


@pytest.mark.slow
def test_one_script_redraws_the_papers_figures(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "paper_figures.py", tmp_path], check=True)
    drawn = sorted(path.name for path in tmp_path.iterdir())
    assert drawn == sorted(path.name for path in (ROOT / "docs" / "figures").glob("example*"))
