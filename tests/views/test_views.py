"""Plots, tables and notebook forms of every result, and the report in a real browser."""

import csv
import dataclasses
import html
import json
import os
import re
import shlex
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.figure import Figure

import leakbound as lb
from leakbound.views.rows import as_csv
from places import EXAMPLES, ROOT, leakbound

PARITY, AUCTION = (lb.load(EXAMPLES / f"{name}.toml") for name in ("parity", "auction"))
SMALL, STORED = lb.load(EXAMPLES / "example4.toml"), ROOT / "tests" / "format1"
RESULTS = {
    "analysis": (lambda: lb.analyze(PARITY, {0: 1, 1: 1}), "entropy", 30),
    "analysis without attacker": (
        lambda: lb.analyze(lb.load(EXAMPLES / "rare-disease.toml")),
        "exposure",
        1,
    ),
    "additive": (lambda: lb.optimize(PARITY, 1), "offset", 3),
    "per-output": (lambda: lb.optimize(SMALL, 0, mechanism="per-output"), "output", 1),
    "frontier": (lambda: lb.frontier(SMALL, 2, goal=0.3), "laplace", 3),
    "audit": (lambda: lb.audit(SMALL, 2), "coalition", 9),
    "cohort": (lambda: lb.cohort(AUCTION, "bidders", 0.5, up_to=3), "loss", 3),
    "posterior": (lambda: lb.posterior(AUCTION, {"x": 100}, 60), "posterior", 61),
    "revealing": (lambda: lb.posterior(AUCTION, {"x": 100}), "guess_chance", 10),
    "verification": (
        lambda: lb.verify(lb.load(STORED / "scenario.toml"), STORED / "renyi.json"),
        "is_valid",
        1,
    ),
    "samples": (lambda: lb.sample({0: 1, 1: 1}, 5), "sample", 5),
    "run": (lambda: lb.run(SMALL, {"x": 1, "y": 1, "z": 2}), "value", 1),
    "report": (lambda: lb.report(SMALL), "entropy", 2),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_every_form(name):
    make, column, count = RESULTS[name]
    result, figure = make(), Figure()
    ax = figure.add_subplot()
    assert len(pd.DataFrame(result.table())[column]) == count
    assert len(list(csv.DictReader(as_csv(result).splitlines()))) == count
    assert result.plot(ax=ax) is ax and ax.has_data()
    assert str(result).split()[0] in html.unescape(result._repr_html_())
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(result, dataclasses.fields(result)[0].name, None)


def test_text_that_looks_like_a_formula_stays_text_in_a_spreadsheet():
    scenario = lb.Scenario(
        "y", {"y": lb.Party("target", range=(-1, 0))}, gain=[[1, 0], [0, 1]], guesses=["=1+1", "@x"]
    )
    rows = list(csv.DictReader(as_csv(lb.posterior(scenario)).splitlines()))
    assert [(row["output"], row["best_guess"]) for row in rows] == [("-1", "'=1+1"), ("0", "'@x")]


@pytest.mark.slow
def test_the_reports_command_makes_the_same_page(tmp_path):
    shutil.copy(EXAMPLES / "example4.toml", tmp_path / "my file.toml")
    leakbound(
        "report",
        "my file.toml",
        "--distortion=2",
        "--unbiased",
        "--alpha=2",
        "--out=page.html",
        folder=tmp_path,
    )
    page = (tmp_path / "page.html").read_text()
    (tmp_path / "page.html").unlink()
    command = shlex.split(html.unescape(re.findall("<pre>(leakbound .*)</pre>", page)[0]))
    assert leakbound(*command[1:], folder=tmp_path).returncode == 0
    assert (tmp_path / "page.html").read_text() == page


PROBE = """<iframe src="report.html" style="width:%dpx;height:900px;border:0" onload="
const page = this.contentDocument;
document.body.textContent = JSON.stringify({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  pictures: [...page.images].map(image => image.naturalWidth),
  foreign: page.querySelectorAll('script, marquee, link, [href], [src]:not([src^=data])').length,
  headings: [...page.querySelectorAll('h2')].length,
  text: page.body.innerText})"></iframe>"""


@pytest.mark.slow
@pytest.mark.parametrize("width", [1200, 360])
def test_the_report_in_chromium(tmp_path, width):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if browser is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    hostile = "<script>document.title=1</script><marquee>{{7*7}}$x$"
    scenario = dataclasses.replace(
        PARITY,
        function=f"{PARITY.function} # {hostile}",
        property=f"y % 2 # {hostile}",
        source="<marquee>.toml",
    )
    lb.report(scenario, 1, tmp_path / "report.html")
    (tmp_path / "probe.html").write_text(PROBE % width)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    sandbox = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        browser,
        *flags.split(),
        *sandbox,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    dumped = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dumped, re.DOTALL)[1]))
    assert (seen["overflow"], seen["foreign"], seen["headings"]) == (0, 0, 9)
    assert len(seen["pictures"]) == 5 and all(
        200 < picture < 1.1 * width for picture in seen["pictures"]
    )
    assert seen["text"].count(hostile) >= 3 and "0.7752" in seen["text"]


def test_the_report_keeps_the_coalition_however_anyone_is_spelt():
    assert lb.report(SMALL, 0, against="Anyone", coalition=2).optimum.coalition == 2
