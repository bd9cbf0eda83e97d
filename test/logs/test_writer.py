"""The recorder's log is whole, whatever becomes of the program or the disk."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from cck_ros import CckError
from cck_ros.logs.formats import open_log
from cck_ros.logs.writer import LogWriter
from support import ROOT

STATE = np.array([np.nan, np.nan, 1.0, 2.0])
TORQUE = np.array([3.0])
PROGRAM = """
import resource, sys, numpy as np, pathlib
from cck_ros.logs.writer import LogWriter
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
writer = LogWriter(pathlib.Path(sys.argv[1]), ("a",))
for row in range(500):
    writer.write(0.005 * row, np.array([np.nan, np.nan, np.sin(row), np.cos(row)]), np.ones(1))
"""


def test_rows_reach_the_disk_before_the_end_and_names_stay_text(tmp_path):
    path = tmp_path / "log.csv"
    writer = LogWriter(path, ("=cmd,x",))
    writer.write(0.5, STATE, TORQUE)
    writer.write(0.6, STATE * [1, 1, 1, np.nan], TORQUE)
    deadline = time.monotonic() + 30
    while path.read_text().count("\n") < 3 and time.monotonic() < deadline:
        time.sleep(0.01)
    header, *rows = path.read_text().splitlines()
    assert header.startswith('time,"\'=cmd,x/position"')
    assert rows == ["0.500000,1,2,3", "0.600000,1,,3"]
    assert "=cmd,x/torque" in open_log(path).units
    writer.close()
    with pytest.raises(CckError, match="File exists"):
        LogWriter(path, ("a",))
    assert path.read_text().endswith(",3\n")


def test_recording_nothing_leaves_no_file(tmp_path):
    LogWriter(tmp_path / "log.csv", ("a",)).close()
    assert not list(tmp_path.iterdir())


def test_a_disk_that_stalls_holds_up_no_row(tmp_path, monkeypatch):
    released = threading.Event()
    flush = LogWriter._flush
    monkeypatch.setattr(LogWriter, "_flush", lambda self: released.wait(30) and flush(self))
    writer = LogWriter(tmp_path / "log.csv", ("a",))
    for row in range(100):
        writer.write(row, STATE, TORQUE)
    writer.finish()
    assert not writer.closed and writer.path.read_text() == ""
    released.set()
    writer.close()
    assert writer.closed and len(writer.path.read_text().splitlines()) == 101


def run_program(path, room, ending):
    command = [sys.executable, "-B", "-c", PROGRAM + ending, path, str(room)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_a_program_that_dies_of_an_exception_keeps_its_rows(tmp_path):
    assert run_program(tmp_path / "log.csv", 10**6, "raise KeyboardInterrupt").returncode
    assert len((tmp_path / "log.csv").read_text().splitlines()) == 501


def test_a_full_disk_is_named_and_leaves_whole_rows(tmp_path):
    path = tmp_path / "log.csv"
    done = run_program(path, 5000, "writer.close(); print(writer.failure)")
    assert done.stdout == f"cannot write {path}: File too large\n"
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    assert path.read_text().endswith(",1\n") and path.stat().st_size > 4950
    np.testing.assert_allclose(rows[:, 1], np.sin(np.arange(len(rows))), atol=1e-9)
