"""Twins: MuJoCo arms with what a URDF leaves out, and the tours on which they are judged.

A twin's true values are hidden from the controller, whose arm file is as `cck arm` wrote it.
"""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rigs.computed_torque import computed_torque_controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.model import KoopmanModel
from cck_ros.arm.settings import ArmSettings
from cck_ros.arm.urdf.draft import draft_arm
from cck_ros.control.config import Config
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array
from cck_ros.core.settings import Numbers
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import Run, run_closed_loop
from cck_ros.simulation.mujoco_plant import MujocoArm, mujoco_arm
from cck_ros.simulation.rehearsal import rehearse_recording
from cck_ros.simulation.simulated_arm import SimulatedArm

TOURS = {"near": (0.45, 1.3), "wide": (1.0, 1.9)}
"""How far a tour's poses lie from the start, in rad, and how long a move takes, in s."""
PAUSE = 0.3
"""How long a tour rests at each pose, s."""
LIMIT_CLEARANCE = 0.1
"""A tour keeps this far from the joint limits, rad."""
BASELINE_POLES = (5.0, 10.0, 15.0, 22.0, 30.0, 40.0)
"""The gains that the baseline is tried at, rad/s."""
GEAR_RATIO = 100.0
"""Of every elastic twin."""
DRIVER = Imperfections(command_delay=0.002, motor_lag=0.002, quantisation=1e-5, velocity_filter=0.4)
"""What a good driver leaves to be desired."""


@dataclass(frozen=True)
class Twin:
    """An arm as it is. Values are after the gear, in SI, with one for each joint or one for all."""

    urdf: str
    start: Numbers
    rotor_inertia: Numbers
    viscous: Numbers
    stiction: Numbers
    springs: Numbers = ()
    """Empty for a rigid arm."""
    tip: str = ""
    gravity_compensated: bool = False
    drive_stiffness: Numbers = (0.0,)
    drive_damping: Numbers = (0.0,)
    """The gains of the drives' own PD, at the motor."""
    imperfections: Imperfections = DRIVER
    friction_fall: float = 0.0
    """The share by which friction is lower in a run than it was in the recording."""
    folder: Path = field(default_factory=Path)
    """Where the URDF is."""

    def at(self, folder: Path) -> "Twin":
        """This twin, with its URDF in ``folder``."""
        return replace(self, folder=folder)

    def flawed(self, **imperfections: Any) -> "Twin":
        """This twin with further imperfections, or other values of them."""
        return replace(self, imperfections=replace(self.imperfections, **imperfections))

    @cached_property
    def arm(self) -> Arm:
        """What the controller is told: the arm file of `cck arm`, and what the driver adds.

        The circle and ``motion_range`` are left out, since they are slow to find.
        """
        settings = draft_arm(self.folder / self.urdf, "", self.tip, not self.springs).settings
        return Arm(
            replace(
                settings,
                gravity_compensated=self.gravity_compensated,
                drive_stiffness=self.drive_stiffness,
                drive_damping=self.drive_damping,
            )
        )

    @cached_property
    def true_settings(self) -> ArmSettings:
        """The arm file that would tell the truth, with the twin's start as its home."""
        ratio = GEAR_RATIO if self.springs else 1.0
        return replace(
            self.arm.settings,
            home=self.start,
            gear_ratio=(ratio,),
            rotor_inertia=tuple(np.divide(self.rotor_inertia, ratio**2)),
            rotor_damping=tuple(np.divide(self.viscous, ratio**2)),
            rotor_friction=tuple(np.divide(self.stiction, ratio)),
            stiffness=tuple(np.divide(self.springs, ratio**2)) or self.arm.settings.stiffness,
        )

    @property
    def true_imperfections(self) -> Imperfections:
        """`imperfections`, with a motor encoder's step taken to the rotor."""
        step = GEAR_RATIO * self.imperfections.quantisation if self.springs else 0.0
        return replace(self.imperfections, motor_quantisation=step)

    def baseline(self, pole: float | None = None) -> Controller:
        """Computed torque with PID, told every true value."""
        return computed_torque_controller(self.true_settings, self.true_imperfections, pole=pole)

    def best_baseline(self, tour: Trajectory, most_chatter: float = 2.0) -> tuple[float, Run]:
        """The pole at which the baseline follows a tour most closely, and that run.

        Runs that chatter by more than ``most_chatter`` % count only if all do.
        """
        runs = {pole: self.run(self.baseline(pole), tour) for pole in BASELINE_POLES}

        def rank(pole: float) -> tuple[float, float]:
            error, chatter = self.score(runs[pole])
            return max(chatter, most_chatter), error

        best = min(runs, key=rank)
        return best, runs[best]

    def rig(self, recording: bool = False) -> MujocoArm:
        """A new simulation of the twin, at its start with the brakes on.

        Unless it is for the ``recording``, its friction has fallen by `friction_fall`.
        """
        flaws = self.true_imperfections
        scale = flaws.friction_scale * (1.0 if recording else 1 - self.friction_fall)
        return mujoco_arm(self.true_settings, replace(flaws, friction_scale=scale))

    def tour(
        self, kind: str = "near", moves: int = 8, speed: float = 1.0, seed: int = 0
    ) -> Trajectory:
        """Quintic moves from the start through random poses, with a pause at each.

        ``kind`` is near or wide, and ``speed`` divides the time of a move.
        """
        reach, move_time = TOURS[kind]
        start = np.array(self.start)
        low = np.maximum(start - reach, self.arm.lower_limit + LIMIT_CLEARANCE)
        high = np.minimum(start + reach, self.arm.upper_limit - LIMIT_CLEARANCE)
        poses = np.random.default_rng(seed).uniform(low, high, (moves, len(start)))
        points = np.zeros((2 * moves + 2, 3, len(start)))
        points[:, 0] = np.vstack([start, poses]).repeat(2, axis=0)
        arrivals = (move_time / speed + PAUSE) * np.arange(moves + 1)
        return Trajectory(np.add.outer(arrivals, [0.0, PAUSE]).ravel(), points)

    def run(
        self,
        controller: KoopmanModel | Controller,
        tour: Trajectory,
        rig: SimulatedArm | None = None,
        **settings: Any,
    ) -> Run:
        """Follow a tour offline, with a new controller, or with a model and any ``settings``."""
        if isinstance(controller, KoopmanModel):
            controller = Controller(controller, self.arm, allow_rejected=True, **settings)
        return run_closed_loop(controller, tour, rig or self.rig())

    def record(self, path: Path, seconds: float = 120.0, **settings: Any) -> Run:
        """Write the log that the recorder node would. ``settings`` are the recorder's."""
        config = Config(**asdict(self.arm.settings), output=str(path), duration=seconds, **settings)
        return rehearse_recording(config, self.rig(recording=True))

    def score(self, run: Run) -> Array:
        """A run's mean error at the tip in mm, and its chatter in % of the torque limit."""
        return np.array([1e3 * run.mean_error, 1e2 * run.chatter(self.arm.torque_limit)])


PANDA = Twin(
    "panda.urdf",
    start=(0, -0.3, 0, -2, 0, 1.8, 0.7),
    rotor_inertia=(0.195, 0.195, 0.195, 0.195, 0.074, 0.074, 0.074),
    viscous=(0.21,),
    stiction=(1.137, 1.137, 1.137, 1.137, 0.763, 0.44, 0.248),
    gravity_compensated=True,
)
"""The actuator values are those of the Franka FR3 in MuJoCo Menagerie."""
UR5 = Twin(
    "ur5_robot.urdf",
    start=(0.2, -1.2, 1.3, -1.5, -1.3, 0.2),
    rotor_inertia=(1.9, 1.9, 1.9, 0.21, 0.21, 0.21),
    viscous=(10, 10, 10, 2, 2, 2),
    stiction=(8, 8, 8, 1.8, 1.8, 1.8),
)
ELASTIC = Twin(
    "ur5_robot.urdf",
    tip="forearm_link",
    start=(0.2, -1.2, 1.3),
    rotor_inertia=(1.9,),
    viscous=(5,),
    stiction=(4,),
    springs=(1500, 2500, 1200),
).flawed(spring_damping=1.0, backlash=3e-4)
TX40 = Twin(
    "tx40.urdf",
    start=(0, 0.3, 1, 0, 0.6, 0),
    rotor_inertia=(0.62, 0.56, 0.09, 0.03, 0.04, 0.013),
    viscous=(8.1, 5.6, 1.9, 1.1, 1.2, 0.55),
    stiction=(6.9, 8.0, 6.4, 2.4, 4.0, 2.4),
)
"""The actuator values are regressed from a real Stäubli TX40's log."""
TWINS = {"panda": PANDA, "ur5": UR5, "elastic": ELASTIC, "tx40": TX40}
"""Their URDFs are not ours to ship; see docs/simulation.md."""

THREE_LINK = Twin(
    "three_link.urdf",
    start=(0, 0.3, 1.2),
    rotor_inertia=(0.3, 0.3, 0.15),
    viscous=(2, 2, 1),
    stiction=(2, 2, 1),
)
"""The tutorial's arm, whose URDF is in config/."""
THREE_LINK_ELASTIC = replace(
    THREE_LINK, rotor_inertia=(0.6, 0.6, 0.3), springs=(900, 1200, 400)
).flawed(spring_damping=0.3, backlash=3e-4)

HELD_OUT = {
    "panda with a tool": replace(
        PANDA, start=(0.6, 0.2, -0.4, -1.7, 0.5, 2.2, -0.5), stiction=(2, 2, 2, 2, 1.2, 0.8, 0.5)
    ).flawed(tool_mass=1.2, tool_offset=(0.02, -0.01, 0.03), command_delay=0.003),
    "slow panda": replace(
        PANDA, start=(-0.8, -0.6, 0.5, -2.2, -0.4, 1.6, 1.2), gravity_compensated=False
    ).flawed(command_delay=0.005, quantisation=2e-5, mass_scale=1.1),
    "worn ur5": replace(
        UR5,
        start=(-1.0, -1.6, 1.6, -0.9, 1.2, 1.0),
        viscous=(16, 16, 16, 3, 3, 3),
        stiction=(13, 13, 13, 3, 3, 3),
    ).flawed(tool_mass=2.0, tool_offset=(0.0, 0.02, 0.08), command_delay=0.004),
    "coarse ur5": replace(UR5, start=(1.5, -1.9, -1.1, -1.2, 1.0, -0.6)).flawed(
        quantisation=5e-5, command_delay=0.003, mass_scale=0.9
    ),
    "soft elastic": replace(
        ELASTIC, start=(-0.7, -1.5, 1.0), stiction=(6,), springs=(1100, 2000, 900)
    ).flawed(tool_mass=1.0, tool_offset=(0.0, 0.0, 0.45), command_delay=0.005, quantisation=2e-5),
}
"""Further twins, to judge by. Nothing may be tuned on them."""
