"""A recording made on a simulated arm, as the recorder node would make it."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from cck_ros.arm.arm import Arm
from cck_ros.control.recording import Recording, recording_loop
from cck_ros.control.safety import SafetySettings
from cck_ros.core.arrays import Array
from cck_ros.reference.excitation import RecorderSettings
from cck_ros.simulation.closed_loop import SIMULATED, Run, drive
from cck_ros.simulation.simulated_arm import SimulatedArm


def rehearse_recording(
    arm: Arm,
    rig: SimulatedArm,
    settings: RecorderSettings,
    safety: SafetySettings = SIMULATED,
    measured: Array | None = None,
    announce: Callable[[str], object] = lambda text: None,
) -> Run:
    """Record ``rig``, which the recorder takes for ``arm``, into ``settings.output``.

    ``measured`` masks the state, and ``announce`` is given what the node would print.
    """
    loop = recording_loop(arm, settings, replace(safety, autostart=True))
    with closing(Recording(loop, settings, announce)) as recording:
        times, angles, torques, fault = drive(
            loop, rig, settings.duration, measured, recording.stepped
        )
    targets = recording.motion.sample(times)[:, 0] if recording.motion else angles
    return Run.of(arm, times, angles, targets, torques, fault)
