"""The history's file, and the histories that are kept after faults."""

import csv
import logging
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cck_ros
from cck_ros.arm.arm import Arm
from cck_ros.control.history import archive
from cck_ros.control.history.archive import FaultArchive
from cck_ros.control.history.file import read_history
from cck_ros.control.history.settings import HistorySettings
from support import ROOT, Bench, exact_model, write


@pytest.fixture(scope="module")
def text(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "history.csv"
    Bench(model).go_to(Arm().home + 0.2, 1.0).run(0.2).loop.save_history(path)
    return path.read_text(encoding="utf-8")


def test_it_has_the_last_ten_seconds_of_what_went_in_and_out(model, tmp_path):
    bench = Bench(model).go_to(Arm().home + 0.5, 10.0).run(10.5)
    bench.loop.save_history(str(tmp_path / "history.csv"))
    table = pd.read_csv(tmp_path / "history.csv", comment="#")
    np.testing.assert_allclose(table["time"], np.arange(99, 2100) * 0.005, atol=1e-9)
    assert set(table["mode"]) == {"active"}
    sensed = np.array(bench.sensed)[99:]
    np.testing.assert_allclose(table["joint2/motor_position"], sensed[:, 1], rtol=1e-10)
    np.testing.assert_allclose(table["joint1/velocity"], sensed[:, 6], rtol=1e-10)
    np.testing.assert_allclose(table["joint1/reference"], sensed[:, 4], atol=1e-3)
    np.testing.assert_allclose(table["joint2/command"], np.array(bench.torques)[99:, 1], rtol=1e-10)


def test_no_name_is_a_formula_in_a_spreadsheet(tmp_path):
    settings = replace(Arm().settings, joints=("=1+1", "-a,b"))
    bench = Bench(exact_model(settings), Arm(settings)).run(0.02)
    bench.loop.save_history(tmp_path / "history.csv")
    with (tmp_path / "history.csv").open(encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1/position" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "-a"))]
    assert read_history(tmp_path / "history.csv").joints == settings.joints


def test_it_replaces_only_a_history(model, text, tmp_path):
    controller = cck_ros.Controller(model)
    controller.save_history(write(tmp_path / "old.csv", text))
    assert len(read_history(tmp_path / "old.csv").times) == 0
    for path in (write(tmp_path / "log.csv", "time,a\n"), tmp_path / "absent" / "new.csv"):
        with pytest.raises(cck_ros.CckError, match=path.name):
            controller.save_history(path)
    assert (tmp_path / "log.csv").read_text(encoding="utf-8") == "time,a\n"
    assert len(list(tmp_path.iterdir())) == 2


def test_it_is_read_as_a_spreadsheet_saves_it(text, tmp_path):
    width = text.splitlines()[-1].count(",")
    lines = [line + "," * (width - line.count(",")) for line in text.splitlines()]
    saved = "\r\n".join(lines).replace(",", ";").replace(".", ",")
    (tmp_path / "saved.csv").write_bytes(saved.encode("utf-8-sig"))
    original = read_history(write(tmp_path / "original.csv", text))
    np.testing.assert_array_equal(read_history(tmp_path / "saved.csv").rows, original.rows)
    cut_short = read_history(write(tmp_path / "cut.csv", text[:-60]))
    np.testing.assert_array_equal(cut_short.rows, original.rows[:-1])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("history,1", "history,2", "version 2"),
        ("# period,0.005", "# period,0", "period"),
        ("# friction", "# fiction", "no row `# friction`"),
        ("joint2/command", "joint2/effort", "0 columns named joint2/command"),
        ("\n0.01,", "\nsoon,", "line 13: time is 'soon'"),
        ("\n0.01,", "\n#N/A,", "line 13: time is '#N/A'"),
        ("\n0.01,", "\n,", "is missing"),
        ("\n0.01,", "\n0.01,1,", "line 13 has 22 cells"),
        (",active,", ",busy,", "'busy' is no mode"),
    ],
)
def test_damage_is_named(refusal, text, tmp_path, old, new, words):
    assert words in refusal("explain", write(tmp_path / "history.csv", text.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cck_ros/models/default.npz", "is a model"),
        ("config/arm.yaml", "is an arm file"),
        ("config/three_link.urdf", "is a URDF"),
        ("test/fixtures/recording_v1.csv", "is a log"),
        ("docs/contact.png", "is a picture"),
        ("cck_ros/py.typed", "is empty"),
        ("docs", "is a folder"),
        ("absent.csv", "cannot read it"),
    ],
)
def test_another_file_is_called_what_it_is(refusal, name, words):
    assert words in refusal("explain", ROOT / name)


def archive_of(bench, folder, **settings):
    kept = HistorySettings(history_folder=str(folder), **settings)
    return FaultArchive(bench.loop, kept, "/left/controller", logging.getLogger("cck_ros"))


def run_with(keeper, bench, seconds, **options):
    for _ in range(round(seconds / bench.loop.dt)):
        bench.run(bench.loop.dt, **options)
        keeper.update(bench.time)


def fail(keeper, bench):
    bench.loop.enable()
    run_with(keeper, bench, 0.05)
    run_with(keeper, bench, 0.005, sense=lambda state: state * [1, 1, 1, 1, 1, np.nan, 1, 1])
    run_with(keeper, bench, 0.3)


def test_only_the_latest_histories_are_kept_and_nothing_else_is_deleted(model, text, tmp_path):
    others = {
        write(tmp_path / "left.controller-20000101T000000.000000Z.csv", "my notes"),
        write(tmp_path / "right.controller-20000101T000000.000000Z.csv", text),
        write(tmp_path / "left.controller-kept.csv", text),
    }
    bench = Bench(model)
    keeper = archive_of(bench, tmp_path, history_files=2)
    for _ in range(3):
        fail(keeper, bench)
    keeper.close()
    assert others < set(tmp_path.iterdir())
    histories = [read_history(path) for path in sorted(set(tmp_path.iterdir()) - others)]
    assert [each.times[each.onset] for each in histories] == pytest.approx([0.405, 0.76])


def test_the_safe_torque_goes_out_first_and_a_slow_disk_holds_nothing_up(
    model, tmp_path, monkeypatch
):
    disk = threading.Event()
    written = []
    monkeypatch.setattr(
        archive, "write_history", lambda *given: written.append(given) or disk.wait()
    )
    bench = Bench(model, Arm(replace(Arm().settings, torque_rate_limit=(1.0,))), safe_torque=0.5)
    keeper = archive_of(bench, tmp_path)
    fail(keeper, bench)
    assert not bench.loop.at_rest
    run_with(keeper, bench, 0.4)
    disk.set()
    keeper.close()
    ((snapshot, _),) = written
    assert snapshot["command"][-1].tolist() == [0.5, 0.5]


def test_a_folder_that_cannot_be_written_is_reported(model, tmp_path, caplog):
    bench = Bench(model)
    keeper = archive_of(bench, write(tmp_path / "file", "") / "histories")
    fail(keeper, bench)
    keeper.close()
    assert "history_folder" in caplog.text
