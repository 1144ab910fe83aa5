import errno
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import geostarma as gs
from geostarma._utils.atomic_writing import staged


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("failing_move", [None, 2, 4])
def test_an_interruption_leaves_the_earlier_results(tmp_path, monkeypatch, fault, failing_move):
    for name in "ab":
        (tmp_path / name).write_text("old")
    replace, moves = Path.replace, []

    def faulty(source, target):
        moves.append(source)
        if len(moves) == failing_move:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises((KeyboardInterrupt, gs.OutputError)), staged(tmp_path, ["a", "b"], overwrite=True) as folder:
        for name in "ab":
            (folder / name).write_text("new")
        if failing_move is None:
            raise fault
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


def test_ctrl_c_waits_while_the_files_are_moved(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    (tmp_path / "a").write_text("old")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), staged(tmp_path, ["a", "b"], overwrite=True) as folder:
        for name in "ab":
            (folder / name).write_text("new")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


def test_earlier_results_that_cannot_be_put_back_are_kept(tmp_path, monkeypatch):
    replace = Path.replace

    def only_out(source, target):
        if target.parent == tmp_path:
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", only_out)
    (tmp_path / "a").write_text("old")
    with pytest.raises(gs.OutputError, match="earlier results are now in"), staged(tmp_path, ["a"], True) as folder:
        (folder / "a").write_text("new")
    assert [path.read_text() for path in tmp_path.glob("*/old/a")] == ["old"]


KILLED = """
import os, sys
from pathlib import Path
from geostarma._utils.scratch import move_into_place, scratch_folder

folder, moves_left, replace = Path(sys.argv[1]), int(sys.argv[2]), Path.replace

def dying(source, target):
    global moves_left
    replace(source, target)
    moves_left -= 1
    if moves_left == 0:
        os._exit(9)

Path.replace = dying
with scratch_folder(folder) as scratch:
    for name in "abc":
        (scratch / "new" / name).write_text("newer")
    if moves_left == 0:
        print(flush=True)
        input()
    move_into_place(scratch, [folder / "a", folder / "b"])
"""


def start(folder, moves):
    """Start a process that replaces a and b and adds c. It dies after some moves, or with none waits."""
    for name in "ab":
        (folder / name).write_text("old")
    command = [sys.executable, "-c", KILLED, str(folder), str(moves)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def write(folder, name="z"):
    with staged(folder, [name], False) as scratch:
        (scratch / name).write_text("z")


def test_a_scratch_folder_is_cleared_only_once_its_run_is_dead(tmp_path):
    with start(tmp_path, 0) as process:
        process.stdout.readline()
        write(tmp_path, "y")
        assert len(list(tmp_path.glob(".geostarma-*/new/*"))) == 3
        process.kill()
    write(tmp_path)
    assert contents(tmp_path) == {"a": b"old", "b": b"old", "y": b"z", "z": b"z"}


def test_a_users_folder_of_a_like_name_is_left_alone(tmp_path):
    (tmp_path / ".geostarma-notes" / "new").mkdir(parents=True)
    write(tmp_path)
    assert [path.name for path in (tmp_path / ".geostarma-notes").iterdir()] == ["new"]


@pytest.mark.parametrize("moves", [1, 3, 5])
def test_files_that_a_killed_run_was_replacing_are_put_back(tmp_path, moves):
    start(tmp_path, moves).communicate()
    with pytest.warns(gs.DataWarning, match="put back"), pytest.raises(gs.OutputError, match="already holds a"):
        write(tmp_path, "a")
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


def test_a_file_written_since_the_kill_is_kept_and_so_is_the_old_one(tmp_path):
    start(tmp_path, 3).communicate()
    (tmp_path / "a").write_text("the user's")
    with pytest.warns(gs.DataWarning, match="old ones are in"):
        write(tmp_path)
    assert (tmp_path / "a").read_text() == "the user's"
    assert [path.read_text() for path in tmp_path.glob("*/old/*")] == ["old", "old"]


def test_a_failure_that_leaves_a_new_file_does_not_say_that_nothing_changed(tmp_path, monkeypatch):
    replace = Path.replace

    def once(source, target):
        if (tmp_path / "a").exists():
            raise PermissionError(errno.EACCES, "In use by another process")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", once)
    with pytest.raises(gs.OutputError, match="Only some files"), staged(tmp_path, ["a", "b"], False) as folder:
        for name in "ab":
            (folder / name).write_text("new")
