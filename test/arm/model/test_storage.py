import json
from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, load_model, save_model
from cck_ros.arm.model.storage import describe
from cck_ros.control.config import Config
from support import ROOT

FIXTURES = ROOT / "test" / "fixtures"


def test_a_model_survives_its_file(tmp_path, paper_model):
    model = replace(paper_model, bilinear=np.full((209, 2, 209), 1e-6), delay=0.002)
    save_model(model, tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    states, inputs = np.full((1, 8), 0.1), np.ones((1, 2))
    assert describe(loaded) == describe(model)
    assert np.array_equal(loaded.step(states, inputs), model.step(states, inputs))


@pytest.mark.parametrize("name", ["mechanical", "bilinear", "rigid"])
def test_files_of_version_1_open_and_predict_as_they_did(name):
    model = load_model(FIXTURES / f"{name}_v1.npz")
    state = np.array([[-4.8, 17.9, 1, 2, -0.49, 1.78, 0.3, 0.1]])
    expected = json.loads((FIXTURES / "predictions_v1.json").read_text())[name]
    np.testing.assert_allclose(model.rollout(state, np.ones((3, 1, 2)))[0], expected, rtol=1e-7)


def test_a_file_of_version_2_opens_whole():
    model = load_model(FIXTURES / "physics_v2.npz")
    assert model.weights == {"torque_weight": 0.002, "angle_noise": 1e-5}
    assert model.actuators.inertia.tolist() == [0.3, 0.1] and model.delay == 0.004
    np.testing.assert_allclose(model.bodies.inertias[:, :2], [[5, 2.5], [4, 1.6]])
    # Level and at rest, two rods need (2.5 + 4 + 1.6) g and 1.6 g; the learnt part adds nothing.
    np.testing.assert_allclose(model.resting(np.zeros(2))[1], [8.1 * 9.81, 1.6 * 9.81], rtol=1e-3)
    assert model.observables.learnt.frequencies.tolist() == [[0, 1]]


def test_a_model_is_written_in_the_oldest_version_that_holds_it(tmp_path):
    for name, version in (("rigid_v1", 1), ("mechanical_v1", 1), ("physics_v2", 2)):
        save_model(load_model(FIXTURES / f"{name}.npz"), tmp_path / "copy.npz")
        copy, original = np.load(tmp_path / "copy.npz"), np.load(FIXTURES / f"{name}.npz")
        metadata = [json.loads(str(each["metadata"])) for each in (copy, original)]
        assert metadata[0]["format_version"] == version
        assert metadata[0]["actuators"] == metadata[1]["actuators"]
        assert all(np.array_equal(copy[key], original[key]) for key in original.files[1:])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observables_joints": np.array([0, 7])}, "joints is"),
        ({"observables_inertias": np.ones((2, 4))}, "inertias has shape"),
        ({"metadata": {"weights": {"torque_weight": -1}}}, "weights are"),
    ],
)
def test_damaged_physics_is_refused_before_compiled_code_reads_it(tmp_path, changes, message):
    with pytest.raises(CckError, match=f"edited.npz.*{message}"):
        load_model(edited(tmp_path, source="physics_v2.npz", **changes))


def edited(tmp_path, metadata=None, source="mechanical_v1.npz", **arrays):
    content = dict(np.load(FIXTURES / source))
    content["metadata"] = json.dumps(json.loads(str(content["metadata"])) | (metadata or {}))
    np.savez(tmp_path / "edited.npz", **content | arrays)
    return tmp_path / "edited.npz"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"metadata": {"format_version": 99}}, "version 99 is newer.*Upgrade"),
        ({"metadata": {"dt": -1}}, "dt is -1"),
        ({"metadata": {"joints": ["a"]}}, "damaged"),
        ({"B": np.full((8, 2), np.nan)}, "B is not finite"),
        ({"B": np.zeros((8, 3))}, "B has shape"),
        ({"A": np.array([{"code": print}])}, "allow_pickle"),
    ],
)
def test_edited_files_are_refused(tmp_path, changes, message):
    with pytest.raises(CckError, match=f"edited.npz.*{message}"):
        load_model(edited(tmp_path, **changes))


def test_missing_truncated_and_corrupted_files_are_refused(tmp_path):
    path, content = tmp_path / "cut.npz", (FIXTURES / "mechanical_v1.npz").read_bytes()
    with pytest.raises(CckError, match=r"cut\.npz: cannot read"):
        load_model(path)
    for broken in (b"", content[:100], content[:-9], content[:900] + bytes(50) + content[950:]):
        path.write_bytes(broken)
        with pytest.raises(CckError, match=r"cut\.npz: truncated, damaged"):
            load_model(path)


def test_a_rejected_model_needs_an_override(tmp_path):
    path = edited(tmp_path, {"report": {"verdict": "rejected"}})
    with pytest.raises(CckError, match=r"rejected.*allow_rejected"):
        Config(model=path).model()
    assert Config(model=path, allow_rejected=True).model().dt == 0.005
