"""Gather the sources of the manual's site in build/manual. `make docs` then builds it.

The pages keep their places in the repository, so the links between them stay as they are written.
A link to another file or folder of the repository, such as an example scenario, gets a page that
shows it. The API reference is filled from `leakbound.__all__`.
"""

import dataclasses
import inspect
import re
import shutil
import sys
from pathlib import Path

import leakbound

ROOT = Path(__file__).resolve().parents[1]
STAGE = ROOT / "build" / "manual"

CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```|\]\((?P<target>[^):#\s]+)(?=[)#])")
PICTURES = (".png", ".svg")


def stage_page(page: Path) -> None:
    def relink(found: re.Match[str]) -> str:
        if found["target"] is None:
            return found[0]
        target = (page.parent / found["target"]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            sys.exit(f"{page.relative_to(ROOT)}: the link to {found['target']} leads nowhere.")
        if target.suffix == ".md":
            return found[0]
        if target.suffix in PICTURES:
            shutil.copy(target, place_of(target))
            return found[0]
        if target.is_dir():
            show_folder(target)
            return f"]({found['target'].rstrip('/')}/index.md"
        show_file(target)
        return f"]({found['target']}.md"

    place_of(page).write_text(CODE_OR_LINK.sub(relink, page.read_text()))


def place_of(path: Path) -> Path:
    """Where a file of the repository goes in the stage."""
    place = STAGE / path.relative_to(ROOT)
    place.parent.mkdir(parents=True, exist_ok=True)
    return place


def show_file(file: Path) -> None:
    listing = f"````{file.suffix[1:]}\n{file.read_text().rstrip()}\n````"
    page = place_of(file.with_name(f"{file.name}.md"))
    page.write_text(f"# `{file.relative_to(ROOT)}`\n\n{listing}\n")


def show_folder(folder: Path) -> None:
    lines = [f"# `{folder.relative_to(ROOT)}`", ""]
    for file in sorted(folder.iterdir()):
        if file.is_file():
            show_file(file)
            lines.append(f"- [`{file.name}`]({file.name}.md)")
    place_of(folder / "index.md").write_text("\n".join(lines) + "\n")


def api_reference() -> str:
    """Headings, and under each the lines that mkdocstrings replaces by a docstring."""
    paragraphs = []
    for heading, names in api_sections().items():
        paragraphs += [f"## {heading}", *(f"::: {name}" for name in names)]
    return "".join(f"\n{paragraph}\n" for paragraph in paragraphs)


def api_sections() -> dict[str, list[str]]:
    """The dotted names to document, by heading."""
    sections = {"Functions": [], "Classes": [], "Results": [], "Parts of results": [], "Errors": []}
    for name in leakbound.__all__:
        value = getattr(leakbound, name)
        if not inspect.isclass(value):
            heading = "Functions"
        elif issubclass(value, Exception):
            heading = "Errors"
        elif hasattr(value, "table"):
            heading = "Results"
            sections["Parts of results"] += parts_of(value)
        else:
            heading = "Classes"
        sections[heading].append(f"leakbound.{name}")
    sections["Results"].insert(0, "leakbound.results.result.Result")
    return sections


def parts_of(result: type) -> list[str]:
    """The dataclasses that a result's public fields hold, if they have no public name."""
    types = " ".join(
        str(field.type) for field in dataclasses.fields(result) if field.name[0] != "_"
    )
    return [
        f"{value.__module__}.{name}"
        for name, value in vars(inspect.getmodule(result)).items()
        if dataclasses.is_dataclass(value)
        and name not in leakbound.__all__
        and re.search(rf"\b{name}\b", types)
    ]


def main() -> None:
    shutil.rmtree(STAGE, ignore_errors=True)
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        stage_page(page)
    shutil.copy(ROOT / "docs" / "navigation.yml", STAGE / ".nav.yml")
    with place_of(ROOT / "docs" / "api.md").open("a") as reference:
        reference.write(api_reference())


if __name__ == "__main__":
    main()
