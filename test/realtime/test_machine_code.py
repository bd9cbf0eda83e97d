"""The whole period as machine code: it gives what Python does, and needs next to nothing."""

import copy
import json
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from cck_ros import Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.core import compiled
from cck_ros.core.machine_code.cache import CompilerError, object_code
from cck_ros.realtime import step
from cck_ros.simulation.closed_loop import step_on_state
from support import ROOT, Bench, exact_model

pytestmark = pytest.mark.skipif(not compiled.has_numba(), reason="numba is not in use")

WITHOUT_NUMBA = """
import sys
sys.modules["numba"] = None  # As if it were not installed.
import cck_ros
print(cck_ros.Controller(cck_ros.load_model()).step(0.0, [-0.5, 1.8], [0.1, 0.0]).tolist())
"""


def as_python(controller):
    """A copy of a controller, whose entries are called as the Python that they are."""
    other = copy.deepcopy(controller)
    for call in vars(other.period.calls).values():
        call.run = partial(compiled._run_python, call._function, *call._records)
    return other


@pytest.mark.parametrize("kind", ["elastic", "rigid", "learnt"])
def test_machine_code_gives_the_torques_of_python_through_limits_and_a_fault(kind):
    arm = ArmSettings(rigid=kind == "rigid", torque_limit=3, torque_rate_limit=300)
    learnt = load_model(ROOT / "test/fixtures/released/default.npz")
    model = learnt if kind == "learnt" else exact_model(arm, delay=0.003)
    bench = Bench(model, Arm(arm), adapt=kind != "learnt", acceleration_limit=99)
    bench.run(0.01).go_to(bench.arm.home + 0.2, 0.3).run(0.005)
    assert compiled.is_compiled(step.step)
    python = as_python(bench.loop)
    modes = set()
    for period in range(60):
        time = bench.time
        bench.run(0.005, partial(np.add, 0.5 * np.eye(8)[5] * (period >= 50)))
        torque = step_on_state(python, time, bench.sensed[-1])
        np.testing.assert_allclose(torque, bench.torques[-1], atol=1e-6)
        assert (python.mode, python.fault) == (bench.mode, bench.loop.fault)
        modes.add((python.mode, python.period.state.mpc.is_limited))
    assert ("active", True) in modes and python.mode == "holding"


def test_without_numba_the_torque_is_the_same_and_it_says_what_is_slower(model):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_NUMBA], cwd=ROOT, capture_output=True, text=True, check=True
    )
    expected = Controller(model).step(0.0, [-0.5, 1.8], [0.1, 0.0])
    np.testing.assert_allclose(json.loads(done.stdout), expected, atol=1e-9)
    assert expected.any() and "pip install numba" in done.stderr


@pytest.mark.skipif(not shutil.which("nm"), reason="it needs the nm command")
def test_the_object_needs_only_the_maths_library(tmp_path):
    path = tmp_path / "step.o"
    path.write_bytes(object_code(step, compiled.HOST))
    needed = set(subprocess.check_output(["nm", "-u", path], text=True).split())
    needed -= {"U", "_GLOBAL_OFFSET_TABLE_"}
    maths = {"sin", "cos", "sincos", "tanh", "exp", "expm1", "log", "pow", "sqrt", "fmod", "rint"}
    maths |= {"ceil", "floor", "round", "llrint", "atan2", "acos", "asin", "cbrt", "hypot"}
    assert "tanh" in needed and needed <= maths | {"memset", "memcpy", "memmove"}


def test_source_that_changed_after_it_was_imported_gets_no_machine_code(monkeypatch):
    monkeypatch.setattr("cck_ros.core.machine_code.cache._IMPORTED", 0.0)
    with pytest.raises(CompilerError, match="has changed since this program began"):
        object_code(step, compiled.HOST)
