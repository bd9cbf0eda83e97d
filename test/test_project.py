"""The package's structure and its public interface."""

import ast
import os
import re
import subprocess
import sys
from functools import cache

import pytest

import cck_ros
from support import ROOT, write

LAYERS = ["core", "koopman", "realtime", "arm", "reference", "logs", "laws", "control"]
LAYERS += ["simulation", "fitting", "studies", "plots", "nodes", "cli"]


MODULES = sorted(ROOT.glob("cck_ros/*/**/*.py"))


def name_of(path):
    """A module's path within the package, such as ``cli/paper.py``."""
    return path.relative_to(ROOT / "cck_ros").as_posix()


@cache
def imported_by(path):
    """The dotted name of all that a module imports, at its top or inside a function."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def importers_of(pattern):
    """The modules that import a name which starts with a regular expression."""
    return {
        name_of(path)
        for path in MODULES
        if any(re.match(pattern, name) for name in imported_by(path))
    }


def test_every_folder_is_a_layer():
    assert {name_of(path).split("/")[0] for path in MODULES} == set(LAYERS)


def test_imports_point_up():
    backwards = []
    for path in MODULES:
        later = LAYERS[LAYERS.index(name_of(path).split("/")[0]) + 1 :]
        for name in imported_by(path):
            if name.startswith("cck_ros.") and name.split(".")[1] in later:
                backwards.append(f"{name_of(path)} imports {name}")
    assert not backwards


def test_only_nodes_import_ros():
    importers = importers_of(r"(rclpy|launch|launch_ros|\w+_(msgs|srvs|interfaces))\b")
    assert {name.split("/")[0] for name in importers} == {"nodes"}


def test_the_product_does_not_import_the_studies():
    commands = {"cli/paper.py", "cli/robustness.py", "plots/paper.py", "plots/robustness.py"}
    importers = importers_of(r"cck_ros\.studies\b")
    assert {name for name in importers if not name.startswith("studies/")} == commands


def test_the_controller_loads_nothing_heavy():
    code = (
        "import sys; from cck_ros.control.config import Config; import cck_ros;"
        "cck_ros.Controller(Config().model()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"numba", "sklearn", "matplotlib", "pandas", "pinocchio", "scipy.signal"} & set(
        loaded
    )


def test_the_public_interface():
    for_arms = {"CckError", "Controller", "Recorder", "fit", "load_model", "save_model", "simulate"}
    for_any_system = {"KoopmanRegressor", "LiftedMpc", "Rbfs", "Polynomials", "Delays"}
    assert set(dir(cck_ros)) == for_arms | for_any_system
    assert all(getattr(cck_ros, name).__name__ == name for name in dir(cck_ros))
    with pytest.raises(cck_ros.CckError, match="Did you mean radius"):
        cck_ros.simulate(raduis=0.1)
    with pytest.raises(cck_ros.CckError, match="Did you mean method"):
        cck_ros.fit(methd="cck")


def test_ci_fails_on_a_skip_that_it_does_not_expect(tmp_path):
    write(tmp_path / "test_module.py", "import pytest; pytest.importorskip('a_lost_package')")
    tests = """
import pytest
def test_expected(): pytest.skip("ur5.urdf is outside data")
def test_unexpected(): pytest.skip("no daqp")
@pytest.mark.skipif(True, reason="who knows")
def test_marked(): pass
"""
    write(tmp_path / "test_functions.py", tests)
    path = os.pathsep.join([str(ROOT), str(ROOT / "test")])
    environment = os.environ | {"CCK_EXPECTED_SKIPS": "newest", "PYTHONPATH": path}
    command = [sys.executable, "-m", "pytest", "-p", "conftest", "--continue-on-collection-errors"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "1 failed, 1 skipped, 2 errors" in done.stdout
