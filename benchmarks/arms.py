"""Arms from URDFs. CCK_DATA names a folder with urdf/ur5_robot.urdf and urdf/panda.urdf."""

import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.common import cck, spread, table, time_steps
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller
from cck_ros.control.supervised import supervised_mpc
from cck_ros.core.files import shipped_config
from cck_ros.core.reports import millimetres
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.simulation.closed_loop import SIMULATED, run_lap
from cck_ros.simulation.simulated_arm import SimulatedArm
from cck_ros.studies.baselines import tuned_pd


def _over_ros(arm_file, model_file):
    """Three runs, with those that fault counted and not dropped."""
    results = []
    for _ in range(3):
        try:
            live = cck("demo", "--arm", arm_file, "--model", model_file)[0]
            results.append(f"{millimetres(live['mean_error_m'])} at {live['rate_hz']:.0f} Hz")
        except subprocess.CalledProcessError:
            results.append("fault")
    return "; ".join(results)


def _row(name, arm_file, model_file):
    _, seconds, peak = cck("fit", "--arm", arm_file, "-o", model_file)
    config = Config([arm_file], model=model_file)
    arm, circle = config.arm(), config.get(CircleSettings)
    lap, supervised = (
        solve_lap(arm, circle),
        supervised_mpc(config.model(), arm, MpcSettings(), SIMULATED),
    )
    servo = tuned_pd(arm, supervised.dt, replace(circle, radius=0.9 * circle.radius, period=4.5))
    errors = [millimetres(run_lap(each, arm, lap).mean_error) for each in (supervised, servo)]
    loop = Controller.from_law(supervised, arm, SIMULATED)
    loop.follow_reference(Laps(lap, arm.home))
    _, whole = time_steps(loop, SimulatedArm(arm.settings, Imperfections()), 1300)
    over_ros = _over_ros(arm_file, model_file)
    fitting = f"{seconds:.0f} s, {peak:.0f} MB"
    return [name, arm.count, circle.radius, *errors, over_ros, " / ".join(spread(whole)), fitting]


def compare():
    data = Path(os.environ.get("CCK_DATA", Path(__file__).parents[2] / "shared" / "data"))
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row("default", shipped_config("arm.yaml"), f"{folder}/default.npz")]
        for name in ("ur5_robot", "panda"):
            urdf = data / "urdf" / f"{name}.urdf"
            if not urdf.exists():
                print(f"Skipped {urdf}: not there. Set CCK_DATA.")
                continue
            cck("arm", urdf, "-o", f"{folder}/{name}.yaml")
            rows.append(_row(name, f"{folder}/{name}.yaml", f"{folder}/{name}.npz"))
    header = ["Arm", "Joints", "Radius, m", "CCK, mm", "Tuned PD, mm", "CCK over ROS, mm"]
    table([*header, "Whole step, µs: median / p99", "Fit"], rows)
