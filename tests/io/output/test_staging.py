import signal
import subprocess
import sys

import pytest

from foodweb import InputWarning
from foodweb.io.output.staging import staged
from foodweb.io.output.writer import write_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

SIGNALLED = """
import itertools, os, pathlib, sys
replace, calls = pathlib.Path.replace, itertools.count()
def signalled(path, target):
    replace(path, target)
    if next(calls) == int(sys.argv[2]):
        os.kill(os.getpid(), int(sys.argv[3]))
pathlib.Path.replace = signalled
"""
WRITE = "from foodweb.io.output.writer import write_files; write_files(sys.argv[1], {'a': b'new', 'b': b'new'}, ['c'], {'b': 'd'})"
BEFORE = {"a": "old a", "b": "old b", "c": "old c"}


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def stop(folder, step, number=9, script=WRITE):
    """The exit code of a write that is sent a signal after one of its moves."""
    for name, text in BEFORE.items():
        (folder / name).write_text(text)
    return subprocess.run([sys.executable, "-c", SIGNALLED + script, folder, str(step), str(number)]).returncode


@pytest.mark.parametrize("step", range(5))
def test_the_next_write_undoes_a_killed_one(tmp_path, step):
    assert stop(tmp_path, step) == -9
    write_file(tmp_path / "z", b"z")
    assert contents(tmp_path) == BEFORE | {"z": "z"}


def test_an_edit_made_after_a_kill_is_kept_and_so_is_the_earlier_file(tmp_path):
    stop(tmp_path, 4)
    (tmp_path / "a").write_text("edited")
    with pytest.warns(InputWarning, match="recovered_"):
        write_file(tmp_path / "z", b"z")
    assert (tmp_path / "a").read_text() == "edited"
    assert [path.read_text() for path in tmp_path.glob("recovered_*/*")] == ["old a"]


@pytest.mark.slow
def test_sigterm_undoes_the_write_at_once(tmp_path):
    script = "from foodweb.cli import main; main(['run', 'pond', '--out', sys.argv[1]])"
    assert stop(tmp_path, 1, int(signal.SIGTERM), script) == 143
    assert contents(tmp_path) == BEFORE


def test_stages_with_no_lock_are_swept_and_a_live_one_is_not(tmp_path):
    for name in (".foodweb-one/new0", ".foodweb-two/new1", ".foodweb-two/old0"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)
    with staged(tmp_path) as live, pytest.warns(InputWarning, match="recovered_two"):
        write_file(tmp_path / "z", b"z")
        assert set(contents(tmp_path)) == {live.path.name, "recovered_two", "z"}
    assert contents(tmp_path / "recovered_two") == {"old0": ".foodweb-two/old0"}
