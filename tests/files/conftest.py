import openpyxl
import pytest

import leakbound as lb


@pytest.fixture
def read(tmp_path):
    """Loads the prior that a file gives. Content is text, bytes, or the rows of a workbook."""

    def prior(content, keys="", column="pay", domain="range = [0, 200000]"):
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(tmp_path / "data")
        else:
            (tmp_path / "data").write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        (tmp_path / "s.toml").write_text(
            f'function = "y"\n[parties.y]\nrole = "target"\n{domain}\n'
            f'[parties.y.prior]\nfile = "data"\ncolumn = "{column}"\n{keys}\n',
            "utf-8",
        )
        return lb.load(tmp_path / "s.toml").parties["y"].belief

    return prior
