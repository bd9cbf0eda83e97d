"""C programs that link the exported library get what the class gives for the same calls."""

import re
import shutil
import subprocess
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import cck_ros
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.export.library import PROCESSORS
from cck_ros.control.words import MODES
from cck_ros.realtime.guards import findings
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import exact_model

REPLAY = Path(__file__).with_name("replay.c")


def build(folder, source):
    program = folder / source.stem
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    linking = [f"-I{folder}", f"-L{folder}", "-lcck_arm", f"-Wl,-rpath,{folder}"]
    subprocess.run(["cc", *strict, source, *linking, "-o", program], check=True)
    return program


def output_of(command, lines):
    """Run a program with no environment, and so with no way to Python."""
    text = "\n".join(lines)
    return subprocess.run(command, input=text, text=True, capture_output=True, env={}, check=False)


def numbers(*values):
    return " ".join(map(repr, np.concatenate([np.ravel(each) for each in values]).tolist()))


class Script:
    """Drives a simulated arm with the class, and keeps each call as replay.c reads it."""

    def __init__(self, model, arm, flaws=None, sign=1.0, offset=0.0):
        self.controller = cck_ros.Controller(model, arm)
        self.rig = SimulatedArm(self.controller.arm.settings, flaws or Imperfections())
        self.count = self.controller.arm.count
        self.sign = sign
        self.offset = offset
        self.time = 0.0
        self.lines, self.modes, self.values = [], [], []
        self.torque = np.zeros(self.count)

    def call(self, name, method, *arguments, written=None):
        result = method(*arguments)
        controller = self.controller
        self.torque = result if isinstance(result, np.ndarray) else self.torque
        self.lines.append(f"{name} {numbers([], *(arguments if written is None else written))}")
        self.modes.append(controller.mode)
        drives = controller.drive_target or np.zeros((2, self.count))
        self.values.append(np.concatenate([self.torque, *drives, controller.external_torque]))

    @property
    def readings(self):
        state = self.sign * self.rig.measure().reshape(4, -1)
        state[2] += self.offset
        return state

    def _step(self, time, readings):
        return self.controller.step(time, *readings[[2, 3, 0, 1]])

    def run(self, seconds, spoil=1.0):
        controller = self.controller
        for _ in range(round(seconds / controller.dt)):
            sample = self.time, spoil * self.readings
            self.call("s", self._step, *sample)
            if len(self.lines) % 3:
                self.call("p", controller.prepare)
            targets = ()
            if controller.arm.has_impedance_drives and controller.drive_target:
                position, velocity = controller.drive_target
                targets = self.sign * (position - self.offset), self.sign * velocity
            self.rig.command(self.time, self.sign * self.torque, *targets)
            self.time += controller.dt
            self.rig.advance_to(self.time)

    def follow(self, start, change, orders):
        """Send the start of a squared sine, which ends in motion."""
        times = np.linspace(0, 0.6, 13)[:, None]
        shape = [np.sin(times) ** 2, np.sin(2 * times), 2 * np.cos(2 * times)]
        points = change * np.array(shape[:orders]) * np.ones(self.count)
        points[0] += start
        given = self.time + 0.4 + times[:, 0], *points
        self.call("cq"[orders - 2], self.controller.follow, *given, written=[len(times), *given])

    def everything(self):
        """Make every kind of call, and have a fault of the readings and one of their timing."""
        controller = self.controller
        home = self.readings[2]
        self.call("t", controller.set_target, home + 0.1)
        self.run(0.3)
        for step in range(20):
            self.call("t", controller.set_target, home + 0.1 - 0.002 * step)
            self.run(0.02)
        self.call("x", controller.stop)
        self.run(0.6)
        for orders in (3, 2):
            self.follow(self.readings[2] + 0.01, 0.3 * (-1) ** orders, orders)
            self.run(1.6)
        self.run(0.005, spoil=np.nan)
        self.run(0.1)
        self.call("e", controller.enable)
        self.run(0.2)
        self.call("k", controller.tick, self.time + 1.0)
        self.call("d", controller.disable)
        return self


@pytest.fixture(scope="module")
def script(model):
    return Script(model, Arm(), Imperfections(quantisation=1e-5, command_delay=0.001)).everything()


def check_replay(done, script):
    assert done.returncode == 0, done.stderr
    printed = np.loadtxt(done.stdout.splitlines())
    results, modes, faults = printed[:, :3].T.astype(int)
    assert [MODES[mode] for mode in modes] == script.modes
    assert results.tolist() == [2 * ("nan" in line) for line in script.lines]
    assert set(faults[modes == MODES.index("faulted")]) == {findings.BAD_READING, findings.STALE}
    assert np.ptp(printed[:, 3]) > 0.01 * script.controller.arm.torque_limit[0]
    np.testing.assert_allclose(printed[:, 3:], script.values, rtol=0, atol=1e-7)


def test_the_torques_are_those_of_the_class(exported, script):
    check_replay(output_of([build(exported, REPLAY)], script.lines), script)


def test_an_arm_file_with_its_drives_and_conventions_is_exported_too(exporter, tmp_path):
    settings = replace(
        Arm().settings,
        joints=('a"b\\', "épaule */"),
        rigid=True,
        gear_ratio=(1.0,),
        torque_limit=(30.0,),
        torque_rate_limit=(2000.0,),
        drive_stiffness=(40.0,),
        drive_damping=(2.0,),
    )
    model = exact_model(settings)
    cck_ros.save_model(model, tmp_path / "arm.npz")
    default = asdict(Arm().settings)
    values = {key: each for key, each in asdict(settings).items() if each != default[key]}
    values |= {"joint_sign": -1, "joint_offset": 0.3, "torque_scale": -1, "safe_action": "freeze"}
    values |= {"payload_mass": 0.02}
    (tmp_path / "arm.yaml").write_text(yaml.safe_dump(values), encoding="utf-8")
    folder = exporter(tmp_path / "arm.npz", "--arm", tmp_path / "arm.yaml", "--max-points", 13)
    script = Script(model, tmp_path / "arm.yaml", sign=-1.0, offset=0.3).everything()
    check_replay(output_of([build(folder, REPLAY)], script.lines), script)

    done = output_of([build(folder, folder / "example.c")], ["0 0 0 0 0", "0.005 0 nan 0 0"])
    assert done.stderr == "fault at 0.005 s: bad_reading, épaule */\n"


def test_the_example_takes_an_arm_to_its_target(exported):
    rig = SimulatedArm(Arm().settings, Imperfections())
    target = Arm().home + np.array([0.2, -0.1])
    command = [build(exported, exported / "example.c"), *map(str, target)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env={}) as example:
        for time in 0.005 * np.arange(400):
            rig.advance_to(time)
            print(numbers(time, rig.measure()[4:]), file=example.stdin, flush=True)
            rig.command(time, np.array(example.stdout.readline().split(), dtype=float))
    assert example.returncode == 0
    assert np.abs(rig.state[4:6] - target).max() < 1e-3


def test_the_library_needs_only_the_c_libraries_and_patches_no_code(exported):
    dynamic = subprocess.check_output(["readelf", "-d", exported / "libcck_arm.so"], text=True)
    assert set(re.findall(r"NEEDED.*\[(\w+)", dynamic)) <= {"libm", "libc", "ld"}
    assert "TEXTREL" not in dynamic


@pytest.mark.study
def test_valgrind_finds_no_error_and_no_allocation_after_the_start(exporter, exported, script):
    if not shutil.which("valgrind"):
        pytest.skip("valgrind is not installed")
    folder = exported
    checked = [shutil.which("valgrind"), "--error-exitcode=9", "--leak-check=full"]
    idle = output_of([*checked, build(folder, REPLAY)], ["p"])
    if idle.returncode == 3 and "x86-64-v3" in PROCESSORS:
        # valgrind's processor has no AVX-512, and `cck_create` has rightly refused it.
        folder = exporter("--processor", "x86-64-v3")
        idle = output_of([*checked, build(folder, REPLAY)], ["p"])
    busy = output_of([*checked, folder / "replay"], script.lines)
    check_replay(busy, script)
    allocations = [re.search(r"([\d,]+) allocs", done.stderr)[1] for done in (idle, busy)]
    assert allocations[0] == allocations[1]
