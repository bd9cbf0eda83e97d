"""`Recorder`, stepped as a user's program steps it."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.rigs.twins import THREE_LINK
from cck_ros import CckError
from cck_ros.control.recording import Recorder
from cck_ros.logs.writer import LogWriter
from support import ROOT

pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")

GEARED = THREE_LINK.at(ROOT / "config")
BARE = replace(GEARED, rotor_inertia=(0,), viscous=(0,), stiction=(0,))


class Cell:
    """A recorder on a twin, whose driver may have conventions of its own."""

    def __init__(self, path, twin=GEARED, period=0.005, **settings):
        self.path = path / "log.csv"
        self.recorder = Recorder(output=self.path, **asdict(twin.arm.settings) | settings)
        self.rig = twin.rig()
        self.period = period
        self.sign = 1.0
        self.torque_scale = 1.0
        self.commands = []

    def run(self, seconds):
        for _ in range(round(seconds / self.period)):
            time = self.rig.time
            _, _, angle, velocity = self.sign * self.rig.measure().reshape(4, -1)
            self.commands.append(self.recorder.step(time, angle, velocity))
            self.rig.command(time, self.commands[-1] / self.torque_scale)
            self.rig.advance_to(self.period * len(self.commands))
        return self

    def rows(self):
        self.recorder.close()
        return np.loadtxt(self.path, delimiter=",", skiprows=1)

    @property
    def speed(self):
        return np.abs(self.rig.state[9:]).max()


def test_it_is_done_once_the_log_is_closed_and_then_holds_the_arm_still(tmp_path):
    cell = Cell(tmp_path, duration=3).run(2.9)
    assert not cell.recorder.done
    while not cell.recorder.done and cell.rig.time < 100:
        cell.run(0.005)
    assert len(cell.path.read_text().splitlines()) == 602
    cell.run(1)
    assert cell.recorder.mode == "active" and cell.speed < 0.01
    assert np.abs(cell.rig.state[6:9] - GEARED.start).max() < 0.03
    assert np.abs(np.diff(cell.commands[-20:], axis=0)).max() < 0.05


def test_the_log_is_in_the_models_units_whatever_the_drivers_are(tmp_path):
    (tmp_path / "other").mkdir()
    other = Cell(tmp_path / "other", joint_sign=-1, torque_scale=0.25)
    other.sign, other.torque_scale = -1.0, 0.25
    assert other.recorder.plan(np.negative(GEARED.start)).startswith("The motion from 0.00 0.30")
    np.testing.assert_allclose(other.run(1).rows(), Cell(tmp_path).run(1).rows(), atol=1e-6)


def test_a_fast_driver_gets_its_rate_limit_and_the_log_the_mean_torque(tmp_path):
    cell = Cell(tmp_path, period=0.001, torque_rate_limit=100).run(1)
    steps = np.abs(np.diff(cell.commands, axis=0))
    assert steps.max() == pytest.approx(0.1)
    means = np.reshape(cell.commands, (200, 5, 3)).mean(axis=1)
    np.testing.assert_allclose(cell.rows()[:-1, 3::3], means[:-1], atol=1e-6)


@pytest.mark.parametrize("output", ["taken.csv", "no/folder.csv", ".", "a\0b"])
def test_an_output_that_cannot_be_made_is_refused_at_once(output, tmp_path):
    (tmp_path / "taken.csv").write_text("mine")
    with pytest.raises(CckError, match="output: cannot create"):
        Recorder(output=tmp_path / output)
    assert (tmp_path / "taken.csv").read_text() == "mine"


@pytest.mark.parametrize("bad", [{"speed": [1, 1, 1]}, {"durration": 3}, {"state_timeout": 0.005}])
def test_a_bad_setting_leaves_no_file(bad, tmp_path):
    with pytest.raises(CckError, match=next(iter(bad))):
        Recorder(output=tmp_path / "log.csv", **bad)
    assert not list(tmp_path.iterdir())


def test_a_pose_on_the_floor_is_refused_before_any_torque(tmp_path):
    recorder = Cell(tmp_path, floor=2).recorder
    with pytest.raises(CckError, match="Start with the arm raised"):
        recorder.plan(GEARED.start)
    with pytest.raises(CckError, match="Start with the arm raised"):
        recorder.step(0.0, GEARED.start)
    with pytest.raises(CckError, match=r"position: \[0\] is no pose"):
        recorder.plan([0])
    recorder.close()
    assert not list(tmp_path.iterdir())


def test_the_motion_is_announced_while_it_waits_and_again_from_a_new_pose(tmp_path):
    recorder, said = Cell(tmp_path, autostart=False, safe_action="zero").recorder, []
    recorder.announce = said.append
    for step in range(60):
        assert not recorder.step(0.005 * step, [0.0, 0.3 if step < 30 else 0.9, 1.2]).any()
    recorder.close()
    assert [text.split(" keeps")[0][-14:] for text in said] == ["0.00 0.30 1.20", "0.00 0.90 1.20"]


def test_after_a_fault_a_new_motion_goes_into_the_same_log(tmp_path):
    cell = Cell(tmp_path, duration=2).run(1)
    cell.recorder.step(cell.rig.time - 0.001, [np.nan] * 3)
    assert cell.run(0.5).recorder.mode == "faulted"
    assert cell.recorder.enable() == ""
    times = cell.run(2.5).rows()[:, 0]
    assert cell.recorder.done
    assert np.diff(times).max() == pytest.approx(0.505) and times[-1] == pytest.approx(
        3.5, abs=0.01
    )


def test_a_full_disk_is_a_fault_that_holds_the_arm(tmp_path, monkeypatch):
    def fail(writer):
        raise OSError(28, "No space left on device")

    cell = Cell(tmp_path).run(7)
    monkeypatch.setattr(LogWriter, "_flush", fail)
    while cell.recorder.mode == "active" and cell.rig.time < 100:
        cell.run(0.005)
    assert cell.run(2).recorder.mode == "holding" and cell.speed < 0.02
    assert "log.csv: No space left" in cell.recorder.fault and not cell.recorder.done
    with pytest.raises(CckError, match="No space left"):
        cell.recorder.close()


@pytest.mark.parametrize("delay", [0.002, 0.03])
def test_the_hold_stops_a_bare_arm_far_from_home_behind_a_slow_driver(delay, tmp_path):
    # Upright, the waist turns a hundredth of the inertia that it turns at home.
    twin = replace(BARE, start=(0.0, 0.02, 0.02)).flawed(command_delay=delay)
    cell = Cell(tmp_path, twin, home=(0, 1.2, 0.5), delay=delay).run(0.05)
    cell.recorder.close()
    cell.rig.state[[3, 9]] = 0.5
    assert cell.run(3).recorder.mode == "holding" and cell.speed < 0.05


def test_a_motor_that_runs_backwards_ends_the_motion_early(tmp_path):
    cell = Cell(tmp_path)
    cell.torque_scale = np.array([-1, 1, 1])
    while not cell.run(0.005).recorder.fault and cell.rig.time < 5:
        pass
    assert "waist" in cell.recorder.fault and abs(cell.rig.state[6]) < 0.35
