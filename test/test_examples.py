"""The scripts in examples/ run, and show what they are there to show."""

import re
import runpy

import pytest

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


@pytest.mark.study
def test_carry_a_payload(capsys):
    unaware, adapting = figures_printed_by("carry_a_payload", capsys)
    assert adapting < unaware / 2


@pytest.mark.study
def test_look_at_the_papers_model(capsys):
    (error,) = figures_printed_by("look_at_the_papers_model", capsys)
    assert error < 0.3


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_has_a_test_and_uses_only_public_names(path):
    assert f"test_{path.stem}" in globals()
    assert not re.search(r"(from|import) cck_ros\.", path.read_text(encoding="utf-8"))
