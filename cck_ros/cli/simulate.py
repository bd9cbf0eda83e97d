"""Track the circle offline, with the controller node's own loop; or simulate a recording."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.cli import Output
from cck_ros.cli.tracking import add_tracking_arguments, given, summarise
from cck_ros.control.config import Config
from cck_ros.control.recording import describe
from cck_ros.core.errors import CckError
from cck_ros.plots.figures import check_picture
from cck_ros.plots.recording import plot_motion
from cck_ros.plots.runs import animate_run
from cck_ros.reference.excitation import RecorderSettings, RecordingMotion
from cck_ros.simulation.closed_loop import Run, simulate_circle
from cck_ros.simulation.mujoco_plant import mujoco_arm
from cck_ros.simulation.rehearsal import rehearse_recording
from cck_ros.simulation.simulated_arm import SimulatedArm

EXAMPLE = "cck simulate --radius 0.25 --plot run.png"


def add_arguments(parser: ArgumentParser) -> None:
    add_tracking_arguments(parser)
    parser.add_argument("--animate", type=Path, metavar="GIF", help="draw the arm in motion")
    parser.add_argument(
        "--mujoco", nargs="?", const="", metavar="YAML",
        help="use the MuJoCo plant; the file holds true values, which only the plant is told",
    )  # fmt: skip
    parser.add_argument("--start", nargs="+", metavar="RAD", help="starting pose; default: home")
    recorder = parser.add_mutually_exclusive_group()
    recorder.add_argument(
        "--preview", type=Path, metavar="FILE", help="only draw the recorder's motion"
    )
    recorder.add_argument("--record", metavar="CSV", help="run the recorder, and write its log")
    parser.add_argument("--duration", metavar="S", help="length of that recording; default: 120")


def run(arguments: Namespace) -> Output:
    files, flags = given(arguments)
    check_picture(arguments.animate, (".gif",))
    check_picture(arguments.preview)
    if arguments.duration and not (arguments.record or arguments.preview):
        raise CckError("--duration: it is a recording's. Give --record too, or use --period.")
    overrides = flags | {"home": arguments.start, "duration": arguments.duration}
    config = Config(files, output=arguments.record, **overrides)
    if arguments.preview:
        return _preview(config, arguments.preview)

    truth = Config([*files, arguments.mujoco], **overrides)
    build = SimulatedArm if arguments.mujoco is None else mujoco_arm
    with truth.naming_files():
        rig = build(ArmSettings.pick(truth.values), Imperfections.pick(truth.values))
    arm = config.arm()
    if rig.arm.joints != arm.joints:
        raise CckError(f"{arguments.mujoco}: its joints must be the arm file's. Leave them out.")

    said: list[str] = []
    result = _record(config, rig, said) if arguments.record else simulate_circle(config, rig=rig)
    figures, text = summarise(result, arm, arguments.plot)
    if arguments.animate:
        animate_run(result, arm, arguments.animate)
        said.append(f"The animation is in {arguments.animate.resolve()}")
    return figures, "\n".join([text, *said])


def _record(config: Config, rig: SimulatedArm, said: list[str]) -> Run:
    """Simulate a recording, and append the recorder's messages to ``said``."""
    with config.naming_files():
        return rehearse_recording(config, rig, said.append)


def _preview(config: Config, picture: Path) -> Output:
    arm = config.arm()
    settings = config.get(RecorderSettings)
    with config.naming_files():
        motion = RecordingMotion(arm, settings, 0.0, arm.home)
        plot_motion(motion, arm, settings, picture)
    low, high = (motion.start + motion.range).tolist()
    figures = {"low_rad": low, "high_rad": high, "lowest_height_m": motion.lowest}
    return figures, f"{describe(motion, arm)}\nThe picture is in {picture.resolve()}"
