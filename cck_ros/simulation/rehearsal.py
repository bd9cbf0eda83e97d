"""A recording made on a simulated arm, as the recorder node would make it."""

from collections.abc import Callable
from contextlib import closing

from cck_ros.control.config import Config
from cck_ros.control.recording import Recorder
from cck_ros.reference.excitation import RecorderSettings
from cck_ros.simulation.closed_loop import Run, drive, for_simulation
from cck_ros.simulation.simulated_arm import SimulatedArm


def rehearse_recording(
    config: Config, rig: SimulatedArm, announce: Callable[[str], object] = lambda text: None
) -> Run:
    """Record ``rig`` with the recorder's settings. ``announce`` gets what the node would print."""
    with closing(Recorder(for_simulation(config))) as recorder:
        recorder.announce = announce
        return drive(recorder, rig, config.get(RecorderSettings).duration)
