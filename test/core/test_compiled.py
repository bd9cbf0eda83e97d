"""The compiled step gives what plain Python does, and its cache is never stale."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import cck_ros
from cck_ros.arm.settings import ArmSettings
from cck_ros.core import compiled, linear_algebra
from cck_ros.core.compiled import _compilable
from support import ROOT, exact_model, write

RUN = """
import json, sys
sys.modules["numba"] = None  # As if it were not installed.
import cck_ros
from cck_ros.core.compiled import slowdown
torques = cck_ros.simulate(**json.loads(sys.argv[1])).torques
print(json.dumps([slowdown(), torques.tolist()]))
"""
CALLEE = "from cck_ros.core.compiled import compilable\n@compilable\ndef gain(): return {}\n"
CALLER = """
from callee import gain
from cck_ros.core.compiled import compilable, compiled, slowdown
@compilable
def doubled(): return 2 * gain()
print(compiled(doubled)(), slowdown())
"""


def python(*arguments, **environment):
    environment = (
        os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    )
    return subprocess.check_output(
        [sys.executable, *map(str, arguments)], env=environment, text=True
    )


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("store", [(5,), (5,)]),
        ("store", [(5, 3), (5, 3)]),
        ("add_scaled", [(5,), (), (5,)]),
        ("add_scaled", [(5, 3), (), (5, 3)]),
        ("add_product", [(5,), (5, 3), (3,)]),
        ("add_products", [(4, 5), (5, 3), (6, 3)]),
        ("accumulate", [(4, 5), (5, 5)]),
        ("_add_matrix_product", [(4, 5), (4, 3), (3, 5)]),
    ],
)
def test_the_loops_do_what_numpy_does(name, shapes):
    function = getattr(linear_algebra, name)
    target, *others = (np.random.default_rng(len(shape)).normal(size=shape) for shape in shapes)
    by_loops = target.copy()
    _compilable[function](by_loops, *others)
    function(target, *others)
    np.testing.assert_allclose(by_loops, target)


def test_elimination_pivots_and_marks_a_singular_matrix():
    matrix, right = np.array([[0.0, 2, 1], [1e-20, 0, 3], [4, 1, 0]]), np.eye(3)
    _compilable[linear_algebra._eliminate](matrix.copy(), right)
    np.testing.assert_allclose(matrix @ right, np.eye(3), atol=1e-14)
    assert not np.isfinite(linear_algebra.inverse(np.ones((2, 2)))).any()


def test_without_numba_the_torques_are_the_same_and_it_says_what_is_slower():
    pytest.importorskip("numba")
    settings = {"period": 1.2, "radius": 0.1, "torque_limit": 0.9, "adapt": True, "payload": 0.5}
    settings |= {"command_delay": 0.003, "delay": 0.003, "detect_faults": False}
    note, torques = json.loads(python("-c", RUN, json.dumps(settings)))
    assert "pip install numba" in note
    assert np.abs(torques).max() == pytest.approx(0.9)
    np.testing.assert_allclose(cck_ros.simulate(**settings).torques, torques, atol=1e-6)


@pytest.mark.study
def test_a_changed_callee_is_compiled_anew_and_a_cache_is_not_needed(tmp_path):
    pytest.importorskip("numba")
    caller = write(tmp_path / "caller.py", CALLER)
    for gain in (3, 4):
        write(tmp_path / "callee.py", CALLEE.format(gain))
        assert python(caller, NUMBA_CACHE_DIR=str(tmp_path)).strip() == str(2 * gain)
    assert list(tmp_path.glob("cck_ros/*/*/*.nbi"))
    output = python(caller, NUMBA_CACHE_DIR=str(caller))  # A file is no folder, even for root.
    assert output.startswith("8 ") and "cannot be written" in output


@pytest.mark.study
@pytest.mark.parametrize("rigid", [False, True])
def test_compiled_code_only_gets_the_types_that_it_was_rehearsed_with(rigid, monkeypatch):
    numba = pytest.importorskip("numba")
    entry_point = compiled._entry_point
    called = set()

    def checking(function, examples):
        fast = entry_point(function, examples)
        expected = [numba.typeof(each) for each in examples]

        def call(*arguments):
            for kind, argument in zip(expected, arguments, strict=True):
                given = numba.typeof(argument)
                assert given == kind or (kind, type(argument)) == (numba.float64, int), function
            called.add(function.__name__)
            return fast(*arguments)

        return call

    monkeypatch.setattr(compiled, "_entry_point", checking)
    model = exact_model(ArmSettings(rigid=rigid))
    controller = cck_ros.Controller(model, rigid=rigid, adapt=True, delay=0.002, angle_weight=9000)
    # Integers, single precision, and arrays that are not laid out row by row.
    path = np.array([[0, 1], [1, 2]]).T
    controller.follow([0, 3], path, np.zeros((2, 2), np.float32, order="F"))
    readings = np.array([[0, 0], [1, 0]])
    for step in range(12):
        controller.step(np.float32(step / 200), readings[:, 0], readings[:, 1].astype(np.float32))
    assert controller.mode == "active"
    for step in range(12, 16):
        controller.step(step / 200, [0.5, 1], None)
    assert controller.mode != "active"
    assert {"replan", "carry", "learn", "find_faults", "issue", "sample_pieces"} <= called
