"""Tasks in which a twin touches things, for anything with the interface of a `Controller`.

Each starts from the twin's start pose and keeps the tool's orientation. Figures come from the true
tip and the true contact force, and are infinite after a fault.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.rigs.hand import Hand
from benchmarks.rigs.twins import Twin
from cck_ros.core.arrays import Array, quarters
from cck_ros.simulation.parts.contacts import Hole, Push, Surface

PERIOD = 0.005
"""Of every controller here, s."""
SOFT = (500.0,) * 3 + (30.0,) * 3
"""The stiffness of the tasks, N/m and N·m/rad."""
TABLE = 20_000.0
"""The stiffness of the table, N/m."""
TABLE_DEPTH = 0.02
"""How far the table lies under the tool's start, m."""
LAP_TIME = 4.0
"""Of a circle, s."""


def quintic(share: Any) -> Any:
    """Return the progress, from 0 to 1, of a move from rest to rest at a share of its time."""
    share = np.clip(share, 0.0, 1.0)
    return share**3 * (10 - 15 * share + 6 * share**2)


def shifted(pose: Array, offset: Any) -> Array:
    """Return a pose moved along the base's axes, in m; or one for each row of ``offset``."""
    poses = np.tile(pose, (*np.shape(offset)[:-1], 1, 1))
    poses[..., :3, 3] += offset
    return poses


def lap(radius: float, elapsed: Array) -> Array:
    """Return the offsets from its start of a level circle, in m; shape (len(elapsed), 3)."""
    phase = 2 * np.pi * quintic(elapsed / LAP_TIME)
    return radius * np.column_stack([np.cos(phase) - 1, np.sin(phase), 0 * phase])


@dataclass(frozen=True)
class Trace:
    """What happened in some periods. Arrays have a row for each."""

    times: Array
    tips: Array
    """The true tip less its start, m."""
    forces: Array
    """The true force on the arm, N."""
    torques: Array
    """The commands, as shares of the torque limits."""
    fault: str

    def figure(self, value: Any) -> float:
        """Return a figure of this trace, or infinity if the controller gave up."""
        return np.inf if self.fault else float(value)

    @property
    def chatter(self) -> float:
        """The RMS change of the command in a period at the worst joint, in % of its limit."""
        return self.figure(100 * np.sqrt(np.mean(np.diff(self.torques, axis=0) ** 2, axis=0)).max())


class Session:
    """A controller on a new simulation of a twin, which has rested for a moment."""

    def __init__(self, twin: Twin, controller: Any, stiffness: Any = SOFT) -> None:
        self.controller = controller
        self.rig = twin.rig()
        self.origin = self.rig.tip
        """Where the true tip rests at the start, m."""
        self._limit = twin.arm.torque_limit
        self._is_elastic = bool(twin.springs)
        self._periods = 0
        self.run(0.5)
        self.pose = controller.tool_pose
        """Where the controller takes it to be."""
        self.origin = self.rig.tip
        controller.set_compliance(stiffness)
        self.run(0.5)

    @property
    def time(self) -> float:
        """Of the last period, s."""
        return (self._periods - 1) * PERIOD

    def run(self, seconds: float, before: Callable[[float], object] | None = None) -> Trace:
        """Step on. ``before`` is called ahead of each period, with the time since this call."""
        rows = []
        for period in range(round(seconds / PERIOD)):
            if before:
                before(period * PERIOD)
            self._periods += 1
            self.rig.advance_to(self.time)
            motor_angle, motor_velocity, angle, velocity = quarters(self.rig.measure())
            motors = (motor_angle, motor_velocity) if self._is_elastic else ()
            torque = self.controller.step(self.time, angle, velocity, *motors)
            self.rig.command(self.time, torque)
            tip = self.rig.tip - self.origin
            rows.append((self.time, tip, self.rig.contact_force.copy(), torque / self._limit))
        times, tips, forces, torques = map(np.array, zip(*rows, strict=True))
        return Trace(times, tips, forces, torques, self.controller.fault)

    def add_table(self, stiffness: float = TABLE, hole: Hole | None = None) -> None:
        """Put the table under the tool."""
        self.rig.contacts.append(Surface(self.origin[2] - TABLE_DEPTH, stiffness, hole=hole))

    def run_lap(self, radius: float, depth: float = 0.0) -> tuple[Trace, Array]:
        """Follow a circle ``depth`` under the start. Returns the trace and its wanted tips."""
        elapsed = np.linspace(0.0, LAP_TIME, 201)
        begins = self.time + PERIOD
        down = [0.0, 0.0, -depth]
        self.controller.follow_poses(
            begins + elapsed, shifted(self.pose, lap(radius, elapsed) + down)
        )
        trace = self.run(LAP_TIME)
        return trace, lap(radius, trace.times - begins) + down


def circle(session: Session) -> dict[str, float]:
    """A level circle of 8 cm radius in free space."""
    trace, wanted = session.run_lap(0.08)
    return {"circle_mm": trace.figure(1e3 * np.linalg.norm(trace.tips - wanted, axis=1).mean())}


def line(session: Session) -> dict[str, float]:
    """A straight line of 27 cm, as fast as the limits allow."""
    offset = np.array([-0.1, 0.2, -0.15])
    session.controller.move_to(shifted(session.pose, offset))
    trace = session.run(2.0)
    along = np.clip(trace.tips @ offset / (offset @ offset), 0.0, 1.0)
    along[-1] = 1.0  # It must also arrive.
    aside = np.linalg.norm(trace.tips - np.outer(along, offset), axis=1)
    return {"line_mm": trace.figure(1e3 * aside.max())}


def push(session: Session) -> dict[str, float]:
    """20 N upwards, which comes and goes over a second each. 40 mm is right."""
    now = session.time
    session.rig.contacts.append(Push(np.array([0.0, 0.0, 20.0]), now, now + 3.0, ramp=1.0))
    pushed = session.run(2.0)
    released = session.run(2.0)
    return {
        "deflection_mm": pushed.figure(1e3 * pushed.tips[-1, 2]),
        "remainder_mm": released.figure(1e3 * abs(released.tips[-1, 2])),
    }


def wipe_trace(session: Session, table: float = TABLE) -> Trace:
    """Lower the tool onto the table, and wipe a circle of 6 cm radius on a path 10 N under it."""
    depth = TABLE_DEPTH + 10 / SOFT[2] + 10 / table
    session.add_table(table)
    session.controller.move_to(shifted(session.pose, [0.0, 0.0, -depth]), 1.0)
    session.run(1.5)
    return session.run_lap(0.06, depth)[0]


def wipe(session: Session, table: float = TABLE) -> dict[str, float]:
    """The RMS error of the force while wiping at 10 N."""
    trace = wipe_trace(session, table)
    return {"wipe_n": trace.figure(np.sqrt(np.mean((trace.forces[:, 2] - 10) ** 2)))}


def policy(session: Session, table: float = TABLE, seed: int = 0) -> dict[str, float]:
    """Poses at 15 Hz that sway by 8 cm and dive 3 cm into the table, as a learnt policy's might.

    They come up to 15 ms early or late, and have 2 mm of noise along each axis.
    """
    random = np.random.default_rng(seed)
    due = np.arange(1, 90) / 15
    sway = 0.08 * quintic(due) * np.sin(2 * np.pi * due / 4)
    dive = (TABLE_DEPTH + 0.03) * np.sin(np.pi * due / 6) ** 2
    offsets = np.column_stack([0 * due, sway, -dive]) + random.normal(0, 0.002, (len(due), 3))
    periods = np.rint((due + random.uniform(-0.015, 0.015, len(due))) / PERIOD).astype(int)
    poses = dict(zip(periods.tolist(), shifted(session.pose, offsets), strict=True))

    def send(elapsed: float) -> None:
        if (pose := poses.get(round(elapsed / PERIOD))) is not None:
            session.controller.set_target(pose=pose)

    session.add_table(table)
    trace = session.run(6.0, send)
    peak = np.linalg.norm(trace.forces, axis=1).max()
    return {"policy_n": trace.figure(peak), "policy_chatter": trace.chatter}


def guide(session: Session) -> dict[str, float]:
    """At zero stiffness, a hand of 1500 N/m leads the tool 15 cm in 2 s, and lets go."""
    session.controller.set_compliance(np.zeros(6))
    session.run(0.5)
    now = session.time
    start = session.rig.tip
    lead = np.array([0.0, 0.15, 0.0])

    def path(time: float) -> Array | None:
        return start + quintic((time - now) / 2) * lead if time < now + 2 else None

    session.rig.contacts.append(Hand(path))
    led = session.run(2.0)
    left = session.run(1.5)
    return {
        "guide_n": led.figure(np.linalg.norm(led.forces, axis=1).mean()),
        "drift_mm": left.figure(1e3 * np.linalg.norm(left.tips - led.tips[-1], axis=1).max()),
    }


def peg(session: Session, table: float = TABLE) -> dict[str, float]:
    """A peg that is 2 mm off is sent 1 cm past the bottom of a hole, which is 20 mm deep.

    The hole has a clearance of 0.25 mm and a chamfer of 3 mm.
    """
    x, y, _ = session.origin
    session.add_table(table, Hole((x + 0.002, y)))
    session.controller.move_to(shifted(session.pose, [0.0, 0.0, -TABLE_DEPTH - 0.03]), 3.0)
    trace = session.run(3.5)
    return {
        "peg_n": trace.figure(np.linalg.norm(trace.forces, axis=1).max()),
        "peg_depth_mm": trace.figure(-1e3 * (trace.tips[-1, 2] + TABLE_DEPTH)),
    }
