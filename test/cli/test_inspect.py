"""`cck inspect LOG`, from a file that is not understood to a column map that reads it."""

import numpy as np
import pytest
from log_support import LINK_SIDE, NAMES, motion, table

from cck_ros.cli.__main__ import main
from support import as_text, write

ROWS = motion(2.0)


def test_it_shows_how_each_column_was_read(tmp_path, cck):
    names = [*NAMES[:5], "joint1/position [deg]", *NAMES[6:], "volts"]
    rows = np.column_stack([ROWS, np.full(len(ROWS), 48)])
    rows[:, 5] = np.degrees(rows[:, 5])
    path = write(tmp_path / "log.csv", as_text(names, np.delete(rows, range(100, 140), axis=0)))
    figures = cck("inspect", path)
    columns = {column["column"]: column for column in figures["columns"]}
    angle = columns["joint1/position"]
    assert (angle["scale"], angle["rate_hz"]) == pytest.approx((np.pi / 180, 200))
    assert angle["range"] == pytest.approx([-0.8, 0.8], abs=1e-4)
    assert (angle["samples"], angle["gaps"], figures["problem"]) == (360, 1, None)
    assert figures["stretches_s"] == pytest.approx([0.495, 1.295])
    assert (columns["volts"]["read_as"], columns["volts"]["range"]) == (None, [48, 48])


@pytest.mark.parametrize(
    "names",
    [
        ["t", "q_0", "q_1", "qd_0", "qd_1", "tau_0", "tau_1"],
        ["Time", *(f"/arm/{name}" for name in NAMES[5:])],
    ],
)
def test_its_column_map_reads_the_log(tmp_path, cck, names):
    path = write(tmp_path / "log.csv", as_text(names, np.delete(ROWS, [1, 2, 3, 4], axis=1)))
    figures = cck("inspect", path)
    assert "no column for joint1/" in figures["problem"]
    columns = write(tmp_path / "columns.yaml", figures["column_map"])
    found = table(path, columns, rigid=True)
    np.testing.assert_allclose(found[:, LINK_SIDE], ROWS[:, 5:], atol=1e-8)
    mapped = cck("inspect", path, "--columns", columns)
    assert mapped["problem"] is None
    assert "a fit needs an arm file" in mapped["notes"][0]


def test_a_log_with_a_fault_is_still_described_and_drawn(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    lines = as_text(NAMES, ROWS).splitlines()
    lines[50] = lines[50].rpartition(",")[0] + ",#REF!"
    path, picture = write(tmp_path / "log.csv", "\n".join(lines)), tmp_path / "log.png"
    assert main(["inspect", str(path), "--plot", str(picture)]) == 0
    output = capsys.readouterr().out
    assert "line 51: joint2/torque is '#REF!'" in output
    assert "399" in next(line for line in output.splitlines() if line.startswith("joint2/torque "))
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_no_command_replaces_a_recording(tmp_path, refusal):
    text = as_text(NAMES, ROWS)
    log, other, misnamed = (write(tmp_path / name, text) for name in ("a.csv", "c.csv", "d.png"))
    assert "c.csv: exists and is not a model" in refusal("fit", log, "-o", other)
    assert "d.png: exists and is not a picture" in refusal("inspect", log, "--plot", misnamed)
    assert other.read_text() == misnamed.read_text() == text
