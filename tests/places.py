"""Where the checkout's files and the installed command are."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
COMMAND = str(Path(sys.executable).with_name("leakbound"))


def environment(**more):
    plain = {
        name: value for name, value in os.environ.items() if name not in ("COLUMNS", "NO_COLOR")
    }
    return plain | {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}"} | more


def leakbound(*words, folder=None, **more):
    command = [COMMAND, *map(str, words)]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=environment(**more), timeout=200
    )
