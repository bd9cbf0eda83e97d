"""Arrays in memory and in .npz, .mat, HDF5 and Parquet files, each written by its own library."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from log_support import LINK_SIDE, NAMES, motion, table
from scipy.io import savemat

from cck_ros import CckError
from cck_ros.logs.formats import array_files
from cck_ros.logs.loading import load_logs
from support import ROOT, write

ROWS = motion(1.0)
TIME, ANGLES, SPEEDS, TORQUES = ROWS[:, 0], ROWS[:, 5:7], ROWS[:, 7:9], ROWS[:, 9:]
MATRICES = {"time": TIME, "position": ANGLES, "velocity": SPEEDS, "torque": TORQUES}
BY_JOINT = {
    joint: {name: MATRICES[name][:, index] for name in ("position", "velocity", "torque")}
    for index, joint in enumerate(("joint1", "joint2"))
}
STAMPS = pd.Timestamp("2025-03-01 12:00", tz="Europe/Paris") + pd.to_timedelta(TIME, "s")


def assert_is_the_motion(log, columns=None, tolerance=1e-9):
    found = table(log, columns, rigid=True)
    np.testing.assert_allclose(found[:, LINK_SIDE], ROWS[:, 5:], atol=tolerance)


def save_npz(path, arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def save_hdf5(path, arrays):
    with pytest.importorskip("h5py").File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


def save_matlab_hdf5(path, arrays):
    """As `save -v7.3` does: transposed, with classes, behind a header of 512 bytes."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array.T)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file")  # Some releases name the older version here.


def save_parquet(path, arrays):
    pytest.importorskip("pyarrow")
    pd.DataFrame({name: list(array) for name, array in arrays.items()}).to_parquet(path)


def save_mat(path, arrays):
    savemat(path, arrays, appendmat=False, do_compression=True)


SAVERS = [save_npz, save_mat, save_hdf5, save_matlab_hdf5, save_parquet]


@pytest.mark.parametrize(
    "arrays",
    [
        MATRICES,
        {name: array.T.tolist() for name, array in MATRICES.items()},
        {**MATRICES, "time": TIME[:, None], "note": "first try", "gain": 3.0, "odd": [[1], [1, 2]]},
        {"t": TIME, **BY_JOINT},
        {"run": {"time": TIME, **BY_JOINT}},
        {"time": TIME, "position [deg]": np.degrees(ANGLES), "velocity": SPEEDS, "torque": TORQUES},
        pd.DataFrame(ROWS, columns=NAMES),
        {"log": np.rec.fromarrays(ROWS.T, names=NAMES)},
    ],
)
def test_arrays_in_memory(arrays):
    assert_is_the_motion(arrays)


def test_times_may_be_dates():
    assert_is_the_motion({**MATRICES, "time": pd.Series(STAMPS)}, tolerance=1e-3)
    assert_is_the_motion({**MATRICES, "time": (STAMPS - STAMPS[0]).to_numpy()}, tolerance=1e-6)


def test_the_callers_arrays_are_not_changed():
    arrays = {**MATRICES, "position": np.degrees(ANGLES)}
    before = pickle.dumps(arrays)
    columns = {f"joint{index + 1}/position": {"unit": "deg"} for index in range(2)}
    assert_is_the_motion(arrays, columns)
    assert pickle.dumps(arrays) == before


def test_a_matrix_has_a_column_for_each_joint():
    three = {name: np.column_stack([ANGLES, TIME]) for name in ("position", "torque")}
    arm = load_logs([{"time": TIME, **three}], {"rigid": True}).arm
    assert arm.joints == ("joint1", "joint2", "joint3")
    with pytest.raises(CckError, match="arrays 2: position has more values than the arm's 2"):
        load_logs([MATRICES, {"time": TIME, **three}], {"rigid": True, "joints": ["a", "b"]})


def test_a_nan_or_a_masked_value_is_no_sample():
    angles = ANGLES.copy()
    angles[7, 0] = np.nan
    torques = np.ma.masked_array(TORQUES, mask=np.isnan(angles))
    (log,) = load_logs([{**MATRICES, "position": angles, "torque": torques}], {"rigid": True}).logs
    for key in ("joint1/position", "joint1/torque"):
        np.testing.assert_array_equal(log.signals[key].times, np.delete(TIME, 7))
    assert "position[0] is NaN in 1 sample(s), which are left out." in log.notes


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ({**MATRICES, "torque": TORQUES[1:]}, r"torque\[0\] has 199 samples, but time has 200"),
        ({**MATRICES, "time": np.where(TIME == 0.5, np.nan, TIME)}, "sample 100: time is not"),
        ({**MATRICES, "torque": TORQUES + 1j}, "no column for joint1/torque.*of numbers: torque"),
        ({**MATRICES, "torque": TORQUES + np.inf}, "never a finite number"),
        ({}, "no column for time.*Found: nothing"),
        (ROWS, "a ndarray is not a log"),
    ],
)
def test_bad_arrays_are_named(log, message):
    with pytest.raises(CckError, match=message):
        load_logs([log], {"rigid": True})


@pytest.mark.parametrize("save", SAVERS)
def test_a_file_is_read_through_the_map_that_inspect_drafts(tmp_path, cck, save):
    path = tmp_path / "run.npz"  # The content tells the format, and this name suggests a model.
    save(path, {"t": TIME, "q": ANGLES, "qd": SPEEDS, "tau": TORQUES})
    path = path if save is save_npz else path.rename(tmp_path / "run")
    columns = write(tmp_path / "columns.yaml", cck("inspect", path)["column_map"])
    assert_is_the_motion(path, columns)


@pytest.mark.parametrize("save", SAVERS)
def test_a_file_that_is_cut_short_or_unpacks_too_large_is_refused(tmp_path, monkeypatch, save):
    path = tmp_path / "run"
    save(path, MATRICES)
    with monkeypatch.context() as patch:
        patch.setattr(array_files, "MAX_LOG_BYTES", 10_000)
        with pytest.raises(CckError, match=r"run: unpacks to .* over the limit"):
            table(path, rigid=True)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(CckError, match=r"run: cannot be read as .* cut short"):
        table(path, rigid=True)


def test_a_matlab_struct(tmp_path):
    savemat(tmp_path / "run.mat", {"log": {"time": TIME, "name": "run", **BY_JOINT}, "rate": 200})
    assert_is_the_motion(tmp_path / "run.mat")


def test_hdf5_groups_with_their_own_times_and_units(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "run.h5", "w") as file:
        file["state/t"], file["state/q"] = TIME, np.degrees(ANGLES)
        file["state/q"].attrs["units"] = "deg"
        file["command/t"], file["command/u"] = TIME + 0.002, TORQUES
        file.create_dataset("camera", (200, 4800, 6400, 3), "u1", chunks=True)
    columns = {"time": "state/t"}
    for index, joint in enumerate(BY_JOINT):
        columns[f"{joint}/position"] = f"state/q[{index}]"
        columns[f"{joint}/torque"] = f"command/u[{index}]"
    signals = load_logs([tmp_path / "run.h5"], {"rigid": True}, columns).logs[0].signals
    np.testing.assert_allclose(signals["joint2/position"].values, ANGLES[:, 1])
    np.testing.assert_allclose(signals["joint2/torque"].times, TIME + 0.002)


def test_parquet_with_stamps_structs_and_nulls(tmp_path):
    pyarrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    columns = {"time": pyarrow.array(STAMPS), "mode": ["on"] * len(TIME)}
    for joint, signals in BY_JOINT.items():
        columns[joint] = pd.DataFrame(signals).to_dict("records")
    columns["joint1"][5]["torque"] = None
    parquet.write_table(pyarrow.table(columns), tmp_path / "run.parquet", row_group_size=64)
    signals = load_logs([tmp_path / "run.parquet"], {"rigid": True}).logs[0].signals
    torque = signals["joint1/torque"]
    np.testing.assert_array_equal(torque.values, np.delete(TORQUES[:, 0], 5))
    np.testing.assert_allclose(torque.times - torque.times[0], np.delete(TIME, 5), atol=1e-6)


class Touches:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    marker = tmp_path / "unpickled"
    save_npz(tmp_path / "extra.npz", {**MATRICES, "settings": np.array([Touches(marker)] * 20)})
    assert_is_the_motion(tmp_path / "extra.npz")
    save_npz(tmp_path / "run.npz", {**MATRICES, "torque": TORQUES.astype(object)})
    with pytest.raises(CckError, match="torque, which is pickled"):
        table(tmp_path / "run.npz", rigid=True)
    assert not marker.exists()


def test_a_model_or_a_spreadsheet_is_not_taken_for_a_log(tmp_path):
    with pytest.raises(CckError, match="is a model, not a log"):
        table(ROOT / "cck_ros" / "models" / "default.npz")
    with zipfile.ZipFile(tmp_path / "run.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(CckError, match=r"as a spreadsheet is\. Save it as CSV"):
        table(tmp_path / "run.xlsx")


NAMED = {
    "time": TIME,
    "joint_names": ["finger", "joint2", "joint1"],
    **{
        name: np.column_stack([TIME, MATRICES[name][:, ::-1]])
        for name in ("position", "velocity", "torque")
    },
}
"""As a JointState is saved: with a gripper, and with the joints in the driver's order."""


def save_named(path, save, arrays):
    names = arrays["joint_names"]
    numbers = {name: array for name, array in arrays.items() if name != "joint_names"}
    if save is save_parquet:
        save(path, {**numbers, "name": [names] * len(TIME)})
    elif save is save_matlab_hdf5:  # This one has them as an attribute.
        save(path, numbers)
        with pytest.importorskip("h5py").File(path, "r+") as file:
            file.attrs["joint_names"] = names
    else:
        save(path, arrays)


@pytest.mark.parametrize("save", SAVERS)
def test_the_logs_own_joint_names_give_the_order_of_its_matrices(tmp_path, save):
    save_named(tmp_path / "run", save, NAMED)
    assert_is_the_motion(tmp_path / "run")


def test_a_joint_that_the_names_lack_is_not_given_anothers_column():
    arrays = {**MATRICES, "joint_names": ["joint1", "finger"]}
    with pytest.raises(CckError, match="no column for joint2/position"):
        table(arrays, rigid=True, joints=["joint1", "joint2"])


def test_joint_names_that_cannot_be_read_are_noted(tmp_path):
    save_npz(tmp_path / "run", {**MATRICES, "joint_names": np.array(["b", "a"], dtype=object)})
    (log,) = load_logs([tmp_path / "run"], {"rigid": True}).logs
    assert "cannot be read as one list of names" in log.notes[0]


def test_so_are_those_that_matlab_saves_as_a_matrix_of_codes(tmp_path):
    save_matlab_hdf5(tmp_path / "run", MATRICES)
    with pytest.importorskip("h5py").File(tmp_path / "run", "r+") as file:
        file["names"] = np.uint16([[ord("j")] * 2, [ord("2"), ord("1")]])
        file["names"].attrs["MATLAB_class"] = np.bytes_("char")
    (log,) = load_logs([tmp_path / "run"], {"rigid": True}).logs
    assert "cannot be read as one list of names" in log.notes[0]


def test_joint_names_that_change_between_rows_are_refused(tmp_path):
    save_parquet(tmp_path / "run", {**MATRICES, "name": [["a", "b"], ["b", "a"]] * 100})
    with pytest.raises(CckError, match="name lists other joints in some rows"):
        table(tmp_path / "run", rigid=True)


@pytest.mark.parametrize(
    "names", [("times", "positions", "velocities", "torques"), ("tout", "s/qpos", "s/qvel", "tau")]
)
def test_the_drafted_map_knows_usual_names_and_follows_the_logs_order(tmp_path, cck, names):
    arrays = dict(zip(names, (NAMED[name] for name in MATRICES), strict=True))
    save_npz(tmp_path / "run.npz", {**arrays, "joint_names": NAMED["joint_names"]})
    arm = write(tmp_path / "arm.yaml", "rigid: true\njoints: [joint1, joint2]")
    draft = cck("inspect", tmp_path / "run.npz", "--arm", arm)["column_map"]
    assert_is_the_motion(tmp_path / "run.npz", write(tmp_path / "columns.yaml", draft))


def test_the_drafted_map_takes_an_index_of_dates_for_the_time(tmp_path, cck):
    pytest.importorskip("pyarrow")
    pd.DataFrame(ROWS[:, 1:], STAMPS, NAMES[1:]).to_parquet(tmp_path / "run")
    draft = write(tmp_path / "columns.yaml", cck("inspect", tmp_path / "run")["column_map"])
    assert_is_the_motion(tmp_path / "run", draft, tolerance=1e-3)


def test_a_matrix_of_efforts_is_offered_as_the_torque():
    with pytest.raises(CckError, match=r"map `joint1/torque: effort\[0\]`"):
        table({"time": TIME, "position": ANGLES, "effort": TORQUES}, rigid=True)


def test_an_array_of_matlab_structs(tmp_path):
    fields = [(name, object) for name in BY_JOINT["joint1"]]
    joints = np.array([tuple(each.values()) for each in BY_JOINT.values()], dtype=fields)
    savemat(tmp_path / "run.mat", {"time": TIME, "joint": joints})
    assert_is_the_motion(tmp_path / "run.mat")


def test_simulinks_structures_with_time_keep_their_own_times():
    arrays = {
        "q": {"time": TIME, "signals": {"values": ANGLES}},
        "u": {"time": TIME + 0.002, "signals": {"values": TORQUES}},
    }
    columns = {"time": "q/time"}
    for index, joint in enumerate(BY_JOINT):
        columns[f"{joint}/position"] = f"q/signals/values[{index}]"
        columns[f"{joint}/torque"] = f"u/signals/values[{index}]"
    signals = load_logs([arrays], {"rigid": True}, columns).logs[0].signals
    np.testing.assert_allclose(signals["joint2/torque"].times, TIME + 0.002)


@pytest.mark.parametrize(("key", "unit"), [("Units", "deg"), ("units", np.array([b"deg"]))])
def test_hdf5_units_as_other_programs_write_them(tmp_path, key, unit):
    save_hdf5(tmp_path / "run.h5", {"time": TIME, "position": 9 * ANGLES, "torque": TORQUES})
    with pytest.importorskip("h5py").File(tmp_path / "run.h5", "r+") as file:
        file["position"].attrs[key] = unit
    signals = load_logs([tmp_path / "run.h5"], {"rigid": True}).logs[0].signals
    np.testing.assert_allclose(signals["joint1/position"].values, np.radians(9 * ANGLES[:, 0]))


def test_the_unused_end_of_an_array_is_named():
    padded = {name: np.concatenate([array, 0 * array[:30]]) for name, array in MATRICES.items()}
    with pytest.raises(CckError, match=r"sample 200: .* last 30 samples .* Cut them off"):
        table(padded, rigid=True)


def test_inspect_describes_an_array_of_another_length(tmp_path, cck):
    save_npz(tmp_path / "run.npz", {"t": TIME, "x": ANGLES, "u": TORQUES[:-1]})
    columns = cck("inspect", tmp_path / "run.npz")["columns"]
    assert [column["samples"] for column in columns] == [200, 200, 199, 199]


def test_octaves_text_format_is_named(tmp_path):
    text = "# Created by Octave 8.4.0\n# name: q\n# type: matrix\n" + " 0.1 0.2\n" * 20
    with pytest.raises(CckError, match="save -v7"):
        table(write(tmp_path / "run.mat", text))
