"""The compiled step gives what plain Python does, and its cache is never stale."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import cck_ros
from cck_ros.core import linear_algebra
from cck_ros.core.compiled import _compilable
from support import ROOT, write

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
