"""Use each dependency once, through the installed command, in the current folder.

scripts/check-lower-bounds runs this, in an environment of the oldest versions allowed.
"""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pyarrow
import pyarrow.parquet
import xlwt
from distributed import LocalCluster

import leakbound as lb
from leakbound.engine.enumeration import enumeration

COMMAND = Path(sys.executable).with_name("leakbound")
PAY = [1, 1, 1, 1, 2, 2, 3, 4] * 40
PAY_SCENARIO = """
function = "y + z"
parties.y = {{ role = "target", range = [1, 4], prior = {{ file = "{}", column = "pay" }} }}
parties.z = {{ role = "spectator", range = [1, 4] }}
"""


def leakbound(line: str, exit_code: int = 0) -> str:
    """All that the command prints. It must end with this code, and with no noise of a library."""
    print("leakbound", line, flush=True)
    done = subprocess.run([COMMAND, *line.split()], capture_output=True, text=True, timeout=300)
    printed = done.stdout + done.stderr
    assert done.returncode == exit_code, f"exit {done.returncode}:\n{printed}"
    assert not any(word in printed for word in ("Traceback", "panicked", "Warning")), printed
    return printed


def study() -> None:
    leakbound("init parity --out parity.toml")
    leakbound("analyze parity.toml")
    best = leakbound("optimize parity.toml --distortion 1 --out noise.json")
    assert "{-1: 0.298, 0: 0.491, 1: 0.211}" in best, best
    leakbound("verify parity.toml noise.json")
    leakbound("optimize parity.toml --distortion 1 --alpha 2")
    leakbound("report parity.toml --distortion 1 --out report.html")
    assert "image/svg" in Path("report.html").read_text("utf-8")
    leakbound("frontier parity.toml --up-to 2 --plot frontier.png")
    assert Path("frontier.png").read_bytes().startswith(b"\x89PNG")


def usage() -> None:
    assert "--distortion" in leakbound("optimize --help")
    assert "Missing option '--up-to'" in leakbound("frontier parity.toml", exit_code=2)
    assert "Missing argument" in leakbound("analyze", exit_code=2)
    assert json.loads(leakbound("schema"))["properties"]["function"]


def analyze_pay(file: str, exit_code: int = 0) -> str:
    Path(f"{file}.toml").write_text(PAY_SCENARIO.format(file))
    return leakbound(f"analyze {file}.toml --json", exit_code)


def priors() -> None:
    rows = "".join(f"Zoë Müller-Lefèvre;{pay}\n" for pay in PAY)
    Path("pay.csv").write_text(f"employé;pay\n{rows}", "cp1252")
    new_book, old_book = openpyxl.Workbook(), xlwt.Workbook()
    old_sheet = old_book.add_sheet("pay")
    for row, cell in enumerate(["pay", *PAY]):
        new_book.active.append([cell])
        old_sheet.write(row, 0, cell)
    new_book.save("pay.xlsx")
    old_book.save("pay.xls")
    pyarrow.parquet.write_table(pyarrow.table({"pay": PAY}), "pay.parquet")
    for file in ("pay.csv", "pay.xlsx", "pay.xls", "pay.parquet"):
        # Half of the values are 1, which is one bit of min-entropy.
        assert math.isclose(json.loads(analyze_pay(file))["prior_entropy"], 1)

    whole = Path("pay.xls").read_bytes()
    for length in (600, len(whole) // 2, len(whole) - 300):
        Path("cut.xls").write_bytes(whole[:length])
        assert "cut.xls" in analyze_pay("cut.xls", exit_code=2)


def kernel() -> None:
    print("a compiled kernel", flush=True)
    parties = {"y": lb.Party("target", range=(1, 50)), "z": lb.Party("spectator", range=(1, 50))}
    scenario = lb.Scenario("(y * z + z // y) % 11", parties)
    by_numpy = lb.analyze(scenario).average_entropy
    enumeration.WORTH_COMPILING = 0
    assert math.isclose(lb.analyze(scenario).average_entropy, by_numpy)
    assert list(Path(os.environ["LEAKBOUND_CACHE"]).iterdir()), "no kernel was stored"


def secure_run() -> None:
    leakbound("keys x --out keys")
    inputs = "--local --input x=5 --input y=17 --input z=4"
    leakbound(f"run parity.toml --noise noise.json {inputs}")


def dask_job() -> None:
    leakbound("init example1 --out example1.toml")
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        spread = leakbound(f"analyze example1.toml --json --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert spread == leakbound("analyze example1.toml --json")


if __name__ == "__main__":
    for part in (study, usage, priors, kernel, secure_run, dask_job):
        part()
