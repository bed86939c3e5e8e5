"""Whatever is wrong with the kernel cache costs a recompilation, and nothing more."""

import errno
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from leakbound.engine.enumeration import kernel_cache
from places import environment

SOURCE = "import numba\n\n@numba.njit\ndef add(x):\n    return x + {}\n"
ADDED = 0x12345678

# An analysis by a real kernel. It prints the entropy, and how many kernels came from the cache.
ANALYSIS = """
import sys
import leakbound as lb
from leakbound.engine.enumeration import enumeration

enumeration.WORTH_COMPILING = {threshold}
parties = {{"y": lb.Party("target", range=(1, 9)), "z": lb.Party("spectator", range=(1, 30))}}
entropy = lb.analyze(lb.Scenario("(y * z + z ** (y % 3)) % 11", parties)).average_entropy
kernels = [m.count for name, m in sys.modules.items() if name.startswith("leakbound_kernel_")]
print(f"{{entropy:.12f}}", len(kernels), sum(k.stats.cache_hits.total() for k in kernels))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKBOUND_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def origin(added=ADDED):
    """Where a new dispatcher gets its code from. Its result must be right in any case."""
    add = kernel_cache.jitted.__wrapped__(SOURCE.format(added), "add")
    assert add(1) == added + 1
    return "cache" if add.stats.cache_hits else "compiler"


def flip_a_bit_of_machine_code(path):
    content, constant = path.read_bytes(), ADDED.to_bytes(4, "little")
    # On some processors the constant is split over two instructions.
    place = content.find(constant) if constant in content else content.index(b"add")
    path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
    assert pickle.loads(path.read_bytes()[32:])


def swap_with_another_kernel(path):
    origin(7)
    (other,) = set(path.parent.iterdir()) - {path}
    other.replace(path)


def replace_by_a_folder(path):
    path.unlink()
    (path / "inner").mkdir(parents=True)


def replace_by_a_pipe(path):
    path.unlink()
    os.mkfifo(path)


def replace_by_a_link_to_itself(path):
    path.unlink()
    path.symlink_to(path)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "garbage": lambda path: path.write_bytes(bytes(range(256)) * 40),
    "bit flipped": flip_a_bit_of_machine_code,
    "swapped": swap_with_another_kernel,
    "folder": replace_by_a_folder,
    "pipe": replace_by_a_pipe,
    "link": replace_by_a_link_to_itself,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_not_run_and_heals(damage, folder):
    assert origin() == "compiler"
    (path,) = folder.iterdir()
    DAMAGE[damage](path)
    assert [origin(), origin()] == ["compiler", "cache"]
    assert list(folder.iterdir()) == [path]


def test_code_from_another_numba_is_not_used(folder, monkeypatch):
    origin()
    monkeypatch.setattr("llvmlite.__version__", "0.0")
    assert origin() == "compiler"


def test_a_file_in_the_place_of_the_folder_is_left_alone(folder):
    folder.write_text("notes")
    assert [origin(), origin()] == ["compiler", "compiler"]
    assert folder.read_text() == "notes"


def test_a_read_only_cache_is_still_read(folder, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EROFS, "Read-only file system")

    origin()
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [origin(), origin(7), origin(7)] == ["cache", "compiler", "compiler"]


def test_no_home_folder_is_needed(monkeypatch):
    def refuse():
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("LEAKBOUND_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(Path, "home", refuse)
    assert origin() == "compiler"


def started(prelude="", threshold=0):
    command = [sys.executable, "-B", "-c", prelude + ANALYSIS.format(threshold=threshold)]
    return subprocess.Popen(
        command, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def printed(process):
    return process.communicate(timeout=120)[0].split()


@pytest.mark.slow
def test_real_kernels_on_a_full_disk_and_in_two_processes_at_once(folder):
    # With no room for a single byte, Python finds no usable temporary folder either.
    without_kernel, on_full_disk = started(threshold=1e99), started(FULL_DISK)
    entropy, kernels, _ = printed(without_kernel)
    assert kernels == "0"
    assert printed(on_full_disk) == [entropy, "1", "0"]
    assert not list(folder.iterdir())

    for process in [started(), started()]:
        assert printed(process) in ([entropy, "1", "0"], [entropy, "1", "1"])
    assert len(list(folder.iterdir())) == 1
    assert printed(started()) == [entropy, "1", "1"]
