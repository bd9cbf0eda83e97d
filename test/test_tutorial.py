"""The tutorial's commands that need no ROS run, and print what the reader is told to expect."""

import os
import re
import subprocess
import sys

import pytest

import cck_ros
from cck_ros.control.config import Config
from support import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
STEPS = re.findall(r"```sh\n([^`]*)```\n\n```text\n(.*?)```", PAGE, re.DOTALL)
"""Each block of commands that is followed by its output, and that output."""
NUMBER = r"-?\d[\d.]*(?:e-?\d+)?"


def shell(commands, folder):
    """Run commands as the reader would, with `cck` and `python` standing for this checkout's."""
    aliases = f'python() {{ "{sys.executable}" "$@"; }}; cck() {{ python -m cck_ros.cli "$@"; }}'
    script = f"set -e; {aliases}\n{commands}"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])}
    done = subprocess.run(
        ["bash", "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow_the_steps(checkout):
    """Return what each of `STEPS` prints, with the checkout's path written as on the page."""
    (checkout / "config").symlink_to(ROOT / "config")
    folders = [checkout] + [checkout / "tutorial"] * (len(STEPS) - 1)
    return [
        shell(commands, folder).replace(str(checkout.resolve()), "…")
        for (commands, _), folder in zip(STEPS, folders, strict=True)
    ]


def wording(output):
    return re.sub(NUMBER, "#", output)


def mean_error(output):
    return float(re.search(f"mean ({NUMBER}) mm", output)[1])


@pytest.mark.study
def test_the_offline_steps_print_what_the_page_shows(tmp_path):
    pytest.importorskip("pinocchio")
    pytest.importorskip("mujoco")
    assert len(STEPS) == PAGE.count("```text")
    printed = follow_the_steps(tmp_path)
    shown = [output for _, output in STEPS]
    assert list(map(wording, printed)) == list(map(wording, shown))
    *_, circle, _, move = printed
    assert mean_error(circle) < 2 * mean_error(shown[-3])
    assert float(re.search(f"({NUMBER}) mrad", move)[1]) < 0.1

    model = cck_ros.load_model(tmp_path / "tutorial" / "arm.npz")
    truth = Config([ROOT / "config" / "rehearsal.yaml"]).values
    for name in ("rotor_inertia", "rotor_damping", "rotor_friction"):
        found = model.report["identified"][name]["value"]
        assert found == pytest.approx(list(map(float, truth[name])), rel=0.1)
    assert model.delay == pytest.approx(0.004, abs=0.001)


def test_the_driver_file_holds_real_parameters(tmp_path):
    shell(re.search(r"cat > driver.yaml.*?\nEND\n", PAGE, re.DOTALL)[0], tmp_path)
    assert Config([tmp_path / "driver.yaml"]).values["safe_action"] == "freeze"
