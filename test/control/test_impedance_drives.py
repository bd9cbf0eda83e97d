"""An arm behind impedance-mode drives and a slow host, from its recording to a fault."""

import numpy as np
import pytest

from benchmarks.drives import behind_drives, commission, stopping_distance
from benchmarks.rigs.twins import THREE_LINK
from cck_ros import CckError, Recorder
from support import ROOT

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

TWIN = behind_drives(THREE_LINK.at(ROOT / "config"), (200, 200, 100), (12, 12, 6))


def test_it_is_commissioned_tracks_and_stops(tmp_path):
    model = commission(TWIN, tmp_path, 30)
    assert model.report["verdict"] == "accepted"
    # The drives' gains would add 0.14 kg·m² and 2.4 N·m·s/rad if the fit took them for the arm's.
    found = {name: each["value"] for name, each in model.report["identified"].items()}
    assert found["rotor_inertia"] == pytest.approx(TWIN.rotor_inertia, rel=0.2)
    assert found["rotor_damping"] == pytest.approx(TWIN.viscous, rel=0.35)

    tour = TWIN.tour("wide", moves=3)
    error, chatter = TWIN.score(TWIN.run(model, tour))
    assert error < 0.1 and chatter < 1
    assert stopping_distance(TWIN, model, tour, move=1) < 0.06


def test_a_recording_without_the_drives_velocities_is_refused_at_once(tmp_path):
    recorder = Recorder(output=tmp_path / "log.csv", rigid=True, drive_stiffness=10)
    with pytest.raises(CckError, match="needs each drive's own angle and velocity"):
        recorder.step(0.0, np.array([-0.5, 1.8]))
    recorder.close()
