"""What the exported library makes of its arguments, and what `cck export` refuses."""

import ctypes
import re

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.export.library import PRODUCTS
from cck_ros.reference.limits import MotionLimits
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import write

DT = 0.005
HOME = Arm().home
STILL = np.zeros((2, 2))


class Library:
    """A controller of the library on the default arm. Results are named as in the header."""

    def __init__(self, folder):
        header = (folder / "cck_arm.h").read_text(encoding="utf-8")
        results = re.search(r"enum \{([^}]*)\} cck_result", header)[1]
        self.results = {int(code): name for name, code in re.findall(r"CCK_(\w+) = (\d+)", results)}
        self.functions = ctypes.CDLL(str(folder / "libcck_arm.so"))
        self.functions.cck_create.restype = ctypes.c_void_p
        self.controller = ctypes.c_void_p(self.functions.cck_create())
        self.rig = SimulatedArm(Arm().settings, Imperfections())
        self.time = 0.0
        self.torque = np.zeros(2)

    def raw(self, name, *arguments):
        converted = [
            ctypes.c_double(each) if isinstance(each, float) else getattr(each, "ctypes", each)
            for each in arguments
        ]
        return getattr(self.functions, f"cck_{name}")(*converted)

    def __call__(self, name, *arguments):
        return self.results[self.raw(name, self.controller, *arguments)]

    def follow(self, times, positions, velocities=None):
        positions = np.array(positions, dtype=float)
        velocities = 0 * positions if velocities is None else np.array(velocities, dtype=float)
        return self("follow", len(times), self.time + np.array(times), positions, velocities, None)

    def step(self):
        motor, motor_speed, link, link_speed = self.rig.measure().reshape(4, -1)
        result = self("step", self.time, link, link_speed, motor, motor_speed, self.torque)
        self.rig.command(self.time, self.torque)
        self.time += DT
        self.rig.advance_to(self.time)
        return result

    def run(self, seconds):
        """Return the link angles at the end of each period."""
        angles = []
        for _ in range(round(seconds / DT)):
            assert self.step() == "OK"
            angles.append(self.rig.state[4:6].copy())
        assert self.raw("mode", self.controller) == 2
        return np.array(angles)


@pytest.fixture
def library(exported):
    library = Library(exported)
    yield library
    library.raw("destroy", library.controller)


def test_any_null_pointer_gives_a_code(library):
    row, rows, times = HOME.copy(), np.array([HOME, HOME]), np.array([1.0, 2.0])
    calls = {
        "step": ([0.0, row, None, None, None, library.torque], [1, 5]),
        "prepare": ([0.0], []),
        "tick": ([0.0, row], [1]),
        "drive_target": ([row, row], [0, 1]),
        "set_target": ([row], [0]),
        "follow": ([2, times, rows, STILL, None], [1, 2, 3]),
        "stop": ([], []),
        "enable": ([], []),
        "disable": ([row], [0]),
        "external_torque": ([row], [0]),
    }
    for name, (arguments, needed) in calls.items():
        assert library.results[library.raw(name, None, *arguments)] == "NULL_POINTER"
        for place in needed:
            assert (
                library(name, *arguments[:place], None, *arguments[place + 1 :]) == "NULL_POINTER"
            )
    assert library.raw("mode", None) == library.raw("fault", None, None) == -1
    library.raw("destroy", None)
    assert library("drive_target", row, row) == library("enable") == "NOT_READY"
    assert library("disable", row) == library("tick", 0.0, row) == "NO_COMMAND"


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", range(5))
def test_a_sample_that_is_not_finite_gives_a_code_and_the_safe_torque(library, place, bad):
    library("set_target", HOME + 0.3)
    library.run(0.1)
    assert library.torque.any()
    sample = [library.time, *library.rig.measure().reshape(4, -1)[[2, 3, 0, 1]]]
    sample[place] = sample[place] + bad
    assert library("step", *sample, library.torque) == "NOT_FINITE"
    assert library.torque.tolist() == [0, 0]
    assert library.raw("mode", library.controller) == 4


@pytest.mark.parametrize("is_engaged", [False, True])
def test_a_request_that_is_refused_changes_nothing(library, is_engaged):
    goal = HOME + np.array([0.2, -0.1])
    if is_engaged:
        library.run(0.05)
    assert library.follow([0.0, 1.0], [HOME, goal]) == "OK"
    beyond = [Arm().upper_limit[0] + 0.1, HOME[1]]
    assert library("set_target", HOME * np.nan) == "NOT_FINITE"
    assert library("prepare", np.nan) == library("tick", np.nan, library.torque) == "NOT_FINITE"
    assert library.follow([0.0, 1.0], [HOME, HOME * np.nan]) == "NOT_FINITE"
    assert library.follow([0.0, np.inf], [HOME, HOME]) == "NOT_FINITE"
    assert library.follow([0.0, 1.0], [HOME, HOME], STILL + 1e300) == "NOT_FINITE"
    assert library.follow([1.0, 1.0], [HOME, HOME]) == "BAD_TIMES"
    assert library.follow([0.0, 60.0], [HOME, beyond]) == "BEYOND_LIMITS"
    assert library.follow([0.0, 0.05], [HOME, HOME + 1]) == "TOO_FAST"
    assert library.follow([0.0, 0.005], [HOME, HOME + 0.002]) == "TOO_FAST"
    for count in (-1, 0, 2001):
        assert library("follow", count, HOME, STILL, STILL, None) == "BAD_COUNT"
    if is_engaged:
        assert library.follow([-2.0, -1.0], [HOME, HOME]) == "BAD_TIMES"
        assert library.follow([4000.0], [HOME]) == "BAD_TIMES"
    assert np.abs(library.run(1.3)[-1] - goal).max() < 1e-3


def test_a_waiting_request_that_is_over_is_reported_and_the_arm_stays(library):
    assert library.follow([-2.0, -1.0], [HOME, HOME + 0.2]) == "OK"
    assert library.step() == "BAD_TIMES"
    assert np.abs(library.run(0.5) - HOME).max() < 1e-3


def test_a_request_is_not_taken_up_again_after_a_fault(library):
    library.follow([0.0, 4.0], [HOME, HOME + 0.4])
    library.run(0.1)
    library.time += 0.2
    library.step()
    assert library.raw("mode", library.controller) == 4
    for _ in range(20):
        library.step()
    assert library("enable") == "OK"
    angles = library.run(1.0)
    assert np.abs(angles[-1] - angles[0]).max() < 1e-3


def test_a_target_beyond_a_limit_stops_there(library):
    library("set_target", np.array([HOME[0], 50.0]))
    angles = library.run(4.0)[:, 1]
    assert abs(angles[-1] - Arm().upper_limit[1]) < 1e-3
    assert angles.max() < Arm().upper_limit[1] + 2e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_trajectory_is_joined_from_any_motion_within_the_limits(library, seed):
    random = np.random.default_rng(seed)
    library("set_target", HOME + random.uniform(-0.6, 0.6, 2))
    before = library.run(random.uniform(0.1, 0.5))
    times = np.linspace(random.uniform(-0.5, 0.2), 4.0, 2000)
    wave = HOME + random.uniform(-0.2, 0.2, 2) + 0.2 * np.sin(1.5 * times[:, None] + [0, 1])
    speeds = np.gradient(wave, times, axis=0, edge_order=2)
    assert library.follow(times, wave, speeds) == "OK"
    angles = library.run(3.5)

    wanted = CubicHermiteSpline(times, wave, speeds)(DT * np.arange(1, len(angles) + 1))
    assert np.abs(angles - wanted)[-100:].max() < 1e-3
    accelerations = np.diff(np.vstack([before, angles])[::4], 2, axis=0) / (4 * DT) ** 2
    assert (np.abs(accelerations) < 1.2 * MotionLimits.of(Arm()).acceleration).all()


def test_a_second_export_keeps_the_first(exported, cck, tmp_path):
    write(tmp_path / "example.c", "my own loop")
    assert cck("export", "-o", tmp_path)["files"] == [str(tmp_path / name) for name in PRODUCTS]
    assert (tmp_path / "earlier-1" / "example.c").read_text(encoding="utf-8") == "my own loop"


@pytest.mark.parametrize(
    ("arguments", "environment", "words"),
    [
        ([], {"CC": "no-such-cc"}, "no such C compiler"),
        ([], {"CC": "false"}, "could not build"),
        ([], {"NUMBA_DISABLE_JIT": "1"}, "pip install numba"),
        (["paper"], {}, "needs Python"),
        (["absent.npz"], {}, "absent.npz"),
        (["--processor", "z80"], {}, "z80 is none of host"),
        (["--max-points", "0"], {}, "max_points: 0"),
    ],
)
def test_a_refused_export_writes_nothing(
    exported, refusal, monkeypatch, tmp_path, arguments, environment, words
):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert words in refusal("export", *arguments, "-o", tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("line", ["speed_scale: 0.5", "joint_stiffness: [20.0]"])
def test_a_setting_that_the_library_would_ignore_is_refused(exported, refusal, tmp_path, line):
    arm = write(tmp_path / "arm.yaml", line)
    assert line.partition(":")[0] in refusal("export", "--arm", arm, "-o", tmp_path / "out")
    assert list(tmp_path.iterdir()) == [arm]
