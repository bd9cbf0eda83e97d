"""The package's structure, its public interface, and the examples in its docs."""

import re
import subprocess
import sys

import pytest

import cck_ros
from support import ROOT

LAYERS = ["core", "arm", "reference", "logs", "koopman", "laws", "control", "simulation"]
LAYERS += ["fitting", "studies", "plots", "nodes", "cli"]


def test_imports_point_up_and_only_nodes_import_ros():
    for rank, layer in enumerate(LAYERS):
        for path in [*ROOT.glob(f"cck_ros/{layer}/*.py"), *ROOT.glob(f"cck_ros/{layer}.py")]:
            source = path.read_text()
            assert not set(re.findall(r"from cck_ros\.(\w+)", source)) & set(LAYERS[rank + 1 :]), (
                path
            )
            assert layer == "nodes" or not re.search(r"(from|import) (rclpy|\w+_msgs)", source), (
                path
            )


def test_the_controller_loads_nothing_heavy():
    code = (
        "import sys; from cck_ros.control.config import Config; import cck_ros.control.supervised;"
        "Config().model(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"sklearn", "matplotlib", "pandas", "pinocchio", "scipy.signal"} & set(loaded)


def test_the_public_interface():
    assert dir(cck_ros) == ["CckError", "fit", "load_model", "save_model", "simulate"]
    with pytest.raises(cck_ros.CckError, match="Did you mean radius"):
        cck_ros.simulate(raduis=0.1)
    with pytest.raises(cck_ros.CckError, match="Did you mean method"):
        cck_ros.fit(methd="cck")


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1], names)
    assert names["run"].mean_error < 1e-5 < names["paper_run"].mean_error < 1e-3
