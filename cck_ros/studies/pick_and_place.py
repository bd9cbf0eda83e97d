"""The default arm picks up a load in the middle of a fast lap, and later puts it down."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array
from cck_ros.reference.circle import CircleSettings, Laps, solve_lap
from cck_ros.simulation.closed_loop import LOOK_AHEAD, Run, run_closed_loop
from cck_ros.simulation.simulated_arm import SimulatedArm

LOAD = 2.0
"""The mass that is picked up, kg."""
PERIOD = 2.5
"""The time of a lap, s."""
PICK_TIME = 3.0
PLACE_TIME = 13.0
END_TIME = 23.0
LEARNING_TIME = 6.0
"""The error counts from this long after the pick until the load is put down, s."""


def true_mass(time: float) -> float:
    """Return what the arm carries at a time, kg."""
    return LOAD if PICK_TIME <= time < PLACE_TIME else 0.0


class CarryingArm(SimulatedArm):
    """The default arm, whose payload follows `true_mass`. It calls ``each_step`` as it moves on."""

    def __init__(self, each_step: Callable[[], None]) -> None:
        super().__init__(Arm().settings, Imperfections())
        self._each_step = each_step

    def advance_to(self, time: float) -> None:
        changes = true_mass(time) != true_mass(self.time)
        super().advance_to(time)
        if changes:
            self.set_payload(true_mass(time))
        self._each_step()


@dataclass(frozen=True)
class Carry:
    """One pick-and-place run, with the controller's estimates of the payload."""

    run: Run
    masses: Array
    """The controller's estimate at each of the run's times, kg; zero if it makes none."""

    @property
    def loaded_error(self) -> float:
        """The mean tip error under load, once `LEARNING_TIME` has passed, m."""
        if self.run.fault:
            return np.inf
        counted = (self.run.times >= PICK_TIME + LEARNING_TIME) & (self.run.times < PLACE_TIME)
        return float(self.run.errors[counted].mean())


def carry(controller: Controller, duration: float) -> Carry:
    """Run laps of the 40 cm circle for ``duration`` seconds, through the pick and the place."""
    masses = []

    def note_estimate() -> None:
        masses.append(controller.learnt_payload)

    arm = Arm()
    laps = Laps(solve_lap(arm, CircleSettings(period=PERIOD)), arm.home)
    rig = CarryingArm(note_estimate)
    run = run_closed_loop(controller, laps.until(duration + LOOK_AHEAD), rig, duration)
    return Carry(run, np.array(masses))
