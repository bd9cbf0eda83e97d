"""A recording made on a simulated arm, as the recorder node would make it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from cck_ros.arm.arm import Arm
from cck_ros.control.recording import Recording, recording_loop
from cck_ros.control.safety import SafetySettings
from cck_ros.control.supervisor import Mode
from cck_ros.core.arrays import Array, quarters
from cck_ros.reference.excitation import RecorderSettings
from cck_ros.simulation.closed_loop import SIMULATED, Run
from cck_ros.simulation.simulated_arm import SimulatedArm


def rehearse_recording(
    arm: Arm,
    rig: SimulatedArm,
    settings: RecorderSettings,
    safety: SafetySettings = SIMULATED,
    measured: Array | None = None,
    announce: Callable[[str], object] = len,
) -> Run:
    """Record ``rig``, which the recorder takes for ``arm``, into ``settings.output``.

    ``measured`` masks the state. By default an elastic arm has both encoders, and a rigid arm one.
    """
    if measured is None:
        measured = np.repeat([arm.actuators.elastic, True], 2 * arm.count)
    loop = recording_loop(arm, settings, replace(safety, autostart=True))
    recording = Recording(loop, settings, announce)
    times, angles, torques, fault = [], [], [], ""
    try:
        with threadpool_limits(1):
            for step in count():
                time = step * loop.supervised.dt
                rig.advance_to(time)
                sensed = np.where(measured, rig.measure(), np.nan)
                loop.answer(time, sensed, time)
                loop.prepare()
                recording.stepped(time, sensed)
                times.append(time)
                angles.append(quarters(rig.state)[2])
                torques.append(loop.command)
                if loop.supervisor.mode is not Mode.ACTIVE:
                    fault = loop.supervisor.last_fault or loop.supervisor.objection
                if fault or recording.done:
                    break
                rig.command(time, loop.command)
    finally:
        recording.close()
    sampled = np.array(times)
    targets = recording.motion.sample(sampled)[:, 0] if recording.motion else np.array(angles)
    return Run.of(arm, sampled, np.array(angles), targets, np.array(torques), fault)
