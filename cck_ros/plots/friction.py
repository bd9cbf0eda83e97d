"""Each joint's friction against its speed: what held-out data shows, and the model's curve."""

from typing import Any

import numpy as np

from cck_ros.arm.model.model import KoopmanModel
from cck_ros.core.arrays import Array
from cck_ros.fitting.effects.torque import (
    TRIANGLE_WINDOW,
    Signals,
    beyond_the_links,
    gear_loads,
    signals_of,
)
from cck_ros.fitting.identification import filtering
from cck_ros.logs.episodes import Episode
from cck_ros.plots.figures import COLOURS, plain
from cck_ros.realtime.joints.effects import add_wrist, friction_effects, joint_effects, pose_effects
from cck_ros.realtime.joints.friction import SLIP_SPEED, coulomb

SMOOTHING = 0.06
"""The half-width of the filter on the points, s."""
LOAD_QUANTILES = np.linspace(0.05, 0.95, 7)
"""The band spans the curves at these quantiles of the load. The line is at the middle one."""


def has_friction_curves(model: KoopmanModel) -> bool:
    """Return whether friction can be read off a log: the arm is rigid and its links known."""
    return model.bodies is not None and not model.actuators.elastic


def draw_friction(panel: Any, model: KoopmanModel, episodes: list[Episode]) -> None:
    """Draw a row of curves into a figure or a subfigure, if `has_friction_curves`."""
    assert model.bodies is not None
    pieces = filtering.pieces(episodes)
    reach = min(max(1, round(SMOOTHING / model.dt)), (min(map(len, pieces)) - 3) // 2)
    signals = signals_of(pieces, model.bodies, model.dt)
    speeds = signals.filtered(signals.motion[1].T, reach).T
    torques = signals.filtered(_friction_torque(model, pieces, signals).T, reach).T

    loads = signals.load
    if model.effects:
        loads = gear_loads(joint_effects(model.effects, model.count), signals)

    row = panel.subplots(1, model.count, squeeze=False)[0]
    for joint, axes in enumerate(row):
        axes.plot(speeds[joint], torques[joint], ".", ms=2, c=COLOURS["linear"], label="held out")
        speed = np.linspace(-1, 1, 401) * np.abs(speeds[joint]).max()
        typical = np.quantile(loads[joint], LOAD_QUANTILES)
        curves = np.array([_curve(model, joint, speed, load) for load in typical])
        colour = COLOURS["default"]
        axes.plot(speed, curves[len(typical) // 2], lw=1, color=colour, label="model")
        band = curves.min(axis=0), curves.max(axis=0)
        axes.fill_between(speed, *band, color=colour, alpha=0.2, lw=0, label="at other loads")
        axes.set(title=plain(model.joints[joint]), xlabel="speed (rad/s)")
    row[0].set(ylabel="friction (N·m)")
    row[0].legend(loc="lower right", fontsize="x-small", handlelength=1)


def _friction_torque(model: KoopmanModel, pieces: list[Episode], signals: Signals) -> Array:
    """The logged torque less all that is not a joint's own friction, N·m; shape (N, T)."""
    assert model.bodies is not None
    angle, speed, _ = signals.motion
    others = np.zeros_like(angle)
    if model.effects:
        effects = joint_effects(model.effects, model.count)
        add_wrist(effects, others, signals.motion, SLIP_SPEED)
        window = TRIANGLE_WINDOW * model.dt
        for joint, gravity in enumerate(signals.gravity):
            others[joint] += pose_effects(
                effects, joint, angle[joint], speed[joint], gravity, window
            )
    return beyond_the_links(pieces, signals, model.bodies, model.actuators.inertia) - others


def _curve(model: KoopmanModel, joint: int, speed: Array, load: float) -> Array:
    """The model's friction in steady sliding under one load, N·m."""
    direction = coulomb(1.0, speed, SLIP_SPEED)
    torque = model.actuators.friction[joint] * direction + model.actuators.damping[joint] * speed
    if model.effects:
        effects = joint_effects(model.effects, model.count)
        torque += friction_effects(effects, joint, speed, direction, load)
    return torque
