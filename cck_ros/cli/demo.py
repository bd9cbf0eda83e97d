"""Run the simulator, controller and trajectory nodes as processes, on loopback."""

from argparse import ArgumentParser, Namespace
from importlib.util import find_spec

from cck_ros.cli import Output
from cck_ros.cli.tracking import add_tracking_arguments, given, summarise
from cck_ros.control.config import Config
from cck_ros.core.errors import CckError
from cck_ros.reference.circle import CircleSettings, solve_lap
from cck_ros.simulation.closed_loop import SETTLING_TIME

EXAMPLE = "cck demo --radius 0.25 --plot run.png"
LONGEST = 3600


def add_arguments(parser: ArgumentParser) -> None:
    add_tracking_arguments(parser)
    parser.add_argument("--duration", type=float, metavar="S", help="default: 1.5 s and a lap")


def run(arguments: Namespace) -> Output:
    if find_spec("rclpy") is None:
        raise CckError(
            "demo needs ROS 2. Source it, or on x86-64 Linux install the `ros` extra; "
            "`cck simulate` runs without."
        )
    from cck_ros.nodes.shared.demo import run_demo

    files, flags = given(arguments)
    config = Config(files, **flags)
    arm = config.arm()
    circle = config.get(CircleSettings)
    solve_lap(arm, circle)  # Refuses a circle that is out of reach before any process starts.
    duration = SETTLING_TIME + circle.period if arguments.duration is None else arguments.duration
    if not SETTLING_TIME < duration <= LONGEST:
        raise CckError(
            f"--duration: {duration:g} must be over {SETTLING_TIME} s, from when errors count, "
            f"and at most {LONGEST} s."
        )
    result, rate = run_demo(arm, duration, files, flags)
    figures, text = summarise(result, arm, arguments.plot)
    return figures | {"rate_hz": rate}, f"Three nodes ran {duration:g} s at {rate:.1f} Hz.\n{text}"
