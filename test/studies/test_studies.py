import csv
from functools import partial

import numpy as np
import pytest

import released
from cck_ros import Controller
from cck_ros.core.progress import run_jobs
from cck_ros.core.reports import millimetres, results_folder
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import UNGUARDED, run_lap
from cck_ros.simulation.training_data import Excitation
from cck_ros.studies import paper
from cck_ros.studies.inverse_dynamics_pd import InverseDynamicsPd
from cck_ros.studies.paper_tables import median
from cck_ros.studies.robustness import cases


@pytest.mark.study
def test_the_reduced_paper(tmp_path, cck):
    methods = ["cck", "dmdc", "hybrid", "cck_direct"]
    result = cck("paper", "--quick", "-o", tmp_path, "--methods", *methods)
    errors, rich = result["mean_error_m"], result["rich_data_mean_error_m"]
    for radius, published in zip(("0.05", "0.25", "0.4"), (7.6e-3, 17.5e-3, 17e-3), strict=True):
        assert errors["cck"][radius] < published / 10
        assert errors["dmdc"][radius] is None or errors["dmdc"][radius] > 10 * errors["cck"][radius]
        assert rich["dmdc"][radius] == pytest.approx(rich["cck"][radius], rel=0.3)
    assert result["seeds"] == 1
    assert list(errors) == [*methods, "linear", "pd"]
    assert len(list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))) == 2 * 6 * 3
    assert len(list(tmp_path.glob("*.png"))) == 6 and "377.4" in (tmp_path / "table.md").read_text()


@pytest.mark.study
def test_an_experiment_repeats_exactly():
    job = partial(paper.run_trial, Excitation(5000), "noisy", ("cck",), (0.05,))
    first, second = run_jobs([job, job], "twice")
    assert first.errors == second.errors
    assert np.array_equal(first.one_step["cck"], second.one_step["cck"])


def test_diverged_runs_are_neither_dropped_nor_averaged():
    assert median(np.array([[1, 1], [np.inf, 2], [np.inf, np.inf]])).tolist() == [np.inf, 2]
    assert [millimetres(each) for each in (np.inf, 1.234e-6, 0.1353)] == [
        "diverged",
        "0.0012",
        "135",
    ]


@pytest.mark.study
def test_reduced_robustness(tmp_path, cck):
    result = cck("robustness", "--quick", "-o", tmp_path)
    errors = result["mean_error_m"]
    assert set(result["behind_a_baseline"]) <= errors.keys()
    assert list(errors["nominal"]) == ["default", "paper", "linear", "pd"]
    assert errors["combined"]["default"] < 5e-4
    assert errors["combined"]["default"] < errors["combined"]["pd"] / 5
    assert set(released.interface()["robustness_cases"]["quick"]) <= errors.keys()
    assert errors["pick=2, adapt"]["default"] < min(3e-4, errors["pick=2"]["default"] / 3)
    written = {each.name for each in tmp_path.iterdir()}
    assert written == {"robustness.md", "robustness.csv", "robustness.png", "pick_and_place.png"}


def test_interrupted_and_repeated_runs_damage_nothing(tmp_path):
    for text in ("first", "second"):
        with results_folder(tmp_path) as folder:
            (folder / "table").write_text(text)
    with pytest.raises(KeyboardInterrupt), results_folder(tmp_path) as folder:
        (folder / "table").write_text("third")
        raise KeyboardInterrupt
    found = {str(each.relative_to(tmp_path)): each.read_text() for each in tmp_path.rglob("table")}
    assert found == {"table": "second", "earlier-1/table": "first"}


def test_the_released_cases_and_methods_remain():
    assert set(released.interface()["robustness_cases"]["full"]) <= {c.name for c in cases(False)}
    assert set(released.interface()["paper_methods"]) <= paper.FITS.keys()


def test_the_feed_forward_alone_nearly_carries_the_arm_round_a_fast_lap(arm):
    """With gains this weak, PD without inverse dynamics would be centimetres off."""
    weak = InverseDynamicsPd(arm, 0.005, np.full(2, 2.0), np.full(2, 0.2))
    controller = Controller(weak, arm, **UNGUARDED)
    assert run_lap(controller, solve_lap(arm, CircleSettings(period=2))).mean_error < 1e-4
