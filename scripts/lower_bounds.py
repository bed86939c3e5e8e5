"""Print each dependency of pyproject.toml, pinned to the lowest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = list(project["dependencies"])
for extra, more in project["optional-dependencies"].items():
    if extra not in ("dev", "docs"):
        requirements += more

for requirement in requirements:
    bounded = re.fullmatch(r"([\w.\[\],-]+)[>=]=([\d.]+)(,<[\d.]+)?", requirement)
    if bounded is None:
        sys.exit(f"pyproject.toml: '{requirement}' has no lower bound.\nWrite it as NAME>=VERSION.")
    print(f"{bounded[1]}=={bounded[2]}")
