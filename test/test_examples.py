"""The scripts in examples/ run, and show what they are there to show."""

import re
import runpy

import pytest

from benchmarks import franka
from support import ROOT

EXAMPLES = ROOT / "examples"


def figures_printed_by(name, capsys):
    """Run an example, and return each figure that it gives in mm or mrad."""
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    return [float(each) for each in re.findall(r"([\d.]+) m(?:m|rad)\b", capsys.readouterr().out)]


def test_drive_mujoco(capsys):
    pytest.importorskip("mujoco")
    (error,) = figures_printed_by("drive_mujoco", capsys)
    assert error < 0.05


def test_wipe_a_wall(capsys):
    pytest.importorskip("mujoco")
    runpy.run_path(str(EXAMPLES / "wipe_a_wall.py"), run_name="__main__")
    wall, least, most = map(float, re.findall(r"([\d.]+) [mN]\b", capsys.readouterr().out))
    assert wall == pytest.approx(1.15, abs=0.002)
    assert 8 < least <= most < 12.5


def test_teach_a_pose(capsys):
    pytest.importorskip("mujoco")
    led, error = figures_printed_by("teach_a_pose", capsys)
    assert led > 200 and error < 0.1


def test_follow_a_policy(capsys):
    (error,) = figures_printed_by("follow_a_policy", capsys)
    assert error < 15  # A chunk is off by 5 mrad, as a standard deviation.


@pytest.mark.study
def test_drive_franka(tmp_path):
    if obstacle := franka.obstacle():
        pytest.skip(obstacle)
    error, largest_step = franka.commission(tmp_path, duration=12)
    assert error < 0.1 and 0.5 < largest_step <= 1


@pytest.mark.study
def test_carry_a_payload(capsys):
    unaware, adapting = figures_printed_by("carry_a_payload", capsys)
    assert adapting < unaware / 2


def errors_printed_by(name, plot, capsys, monkeypatch, folder):
    """Run an example that saves a plot, and return the errors that it prints."""
    monkeypatch.chdir(folder)
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert (folder / plot).stat().st_size > 10_000
    return [float(each) for each in re.findall(r"error is ([\d.]+)", capsys.readouterr().out)]


@pytest.mark.study
def test_control_a_duffing_oscillator(capsys, monkeypatch, tmp_path):
    quiet_cck, quiet_dmdc, rich_cck, rich_dmdc = errors_printed_by(
        "control_a_duffing_oscillator", "duffing.png", capsys, monkeypatch, tmp_path
    )
    assert quiet_cck < 0.02 and quiet_dmdc > 10 * quiet_cck
    assert rich_dmdc < rich_cck < 0.02


@pytest.mark.study
def test_learn_a_pendulums_observables(capsys, monkeypatch, tmp_path):
    linear, cck, dmdc, _, coarse_cck, coarse_dmdc = errors_printed_by(
        "learn_a_pendulums_observables", "pendulum.png", capsys, monkeypatch, tmp_path
    )
    assert cck < linear / 4 and cck == pytest.approx(dmdc, rel=0.5)
    assert coarse_dmdc < coarse_cck / 2


@pytest.mark.study
def test_look_at_the_papers_model(capsys):
    (error,) = figures_printed_by("look_at_the_papers_model", capsys)
    assert error < 0.3


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_has_a_test_and_uses_only_public_names(path):
    assert f"test_{path.stem}" in globals()
    assert not re.search(r"(from|import) cck_ros\.", path.read_text(encoding="utf-8"))
