"""A picture of the recorder's motion, to look at before the arm makes it."""

from pathlib import Path

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.plots.figures import COLOURS, figure, plain
from cck_ros.plots.runs import draw_arm
from cck_ros.reference.excitation import PERIOD, RecorderSettings, RecordingMotion

POSES = 300
"""How many poses are drawn."""
VIEWS = {"above": (0, 1), "front": (0, 2), "side": (1, 2)}
"""The axes of the base frame that each view shows."""


def plot_motion(motion: RecordingMotion, arm: Arm, settings: RecorderSettings, path: Path) -> None:
    """Draw the space that the links sweep, from three sides, and each angle against time."""
    times = np.arange(0, min(settings.duration, PERIOD), 0.05)
    angles = motion.sample(motion.time + times)[:, 0]
    skeletons = [arm.linkage.skeleton(pose) for pose in angles[:: 1 + len(angles) // POSES]]
    upright = not any(arm.settings.gravity[:2]) and arm.settings.vector("gravity")[2] <= 0
    with figure(path, 10, 6) as drawn:
        axes = drawn.subplot_mosaic([list(VIEWS), ["angles"] * len(VIEWS)])
        for name, plane in VIEWS.items():
            view = axes[name]
            for skeleton in skeletons:
                view.plot(*skeleton[:, plane].T, color=COLOURS["default"], alpha=0.1, linewidth=1)
            draw_arm(view, skeletons[0][:, plane])
            if name != "above" and upright and motion.lowest is not None:
                view.axhline(settings.floor, color=COLOURS["dmdc"], label="floor")
                view.legend(loc="upper left")
            view.set(xlabel=f"{'xyz'[plane[0]]} (m)", ylabel=f"{'xyz'[plane[1]]} (m)")
            view.set_aspect("equal", "datalim")
        for joint, angle in zip(arm.joints, angles.T, strict=True):
            axes["angles"].plot(times, angle, linewidth=0.8, label=plain(joint))
        axes["angles"].set(xlabel="time (s)", ylabel="angle (rad)")
        axes["angles"].legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
        drawn.suptitle("The space that the recorder's motion sweeps. It starts from the bold pose.")
