"""Calls a law that is written in Python, between the compiled stages of a period."""

import numpy as np

from cck_ros.core.arrays import quarters
from cck_ros.laws.law import ControlError, InitialConditions, Law
from cck_ros.realtime.data import Parameters, State, Target
from cck_ros.reference.trajectory import Reference


class PythonLaw:
    """Calls a `Law`, and writes its answer or its failure into the target."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.failure = ""
        """Why the law last gave up."""
        self._is_prepared = True

    def engage(self, state: State, target: Target, reference: Reference) -> None:
        """Start the law from the present state and torque, for a bumpless transfer."""
        target.has_failed = False
        measured = np.isfinite(state.sensed.believed)
        time = float(state.schedule.time)
        self.law.engage(
            InitialConditions(time, state.links.copy(), measured, state.carrying.copy(), reference)
        )

    def step(self, parameters: Parameters, state: State, target: Target) -> None:
        """Write the law's torque and targets into `Target.demand`, unless the law has failed.

        The law's torque includes the PD of impedance-mode drives, so that is taken off the demand.
        """
        law = self.law
        if target.has_failed:
            return
        try:
            torque = law.step(float(state.schedule.time), state.links.copy())
        except ControlError as error:
            self._give_up(target, error)
            return
        self._is_prepared = False
        demand = target.demand
        demand.torque[:] = torque
        demand.angle[:] = law.angle
        demand.target[:] = law.target
        motors = quarters(state.links)[:2]
        demand.position[:], demand.velocity[:] = (
            motors if law.motor_target is None else law.motor_target
        )
        if law.motor_target is not None:
            joints = parameters.joints
            demand.torque[:] -= joints.drive_stiffness * (demand.position - motors[0])
            demand.torque[:] -= joints.drive_damping * (demand.velocity - motors[1])
        if law.rotor_inertia is not None:
            target.rotor_inertia[:] = law.rotor_inertia

    def prepare(self, target: Target, latency: float) -> None:
        """Let the law get ready, once after each of its steps."""
        if not self._is_prepared:
            self._is_prepared = True
            try:
                self.law.prepare(latency)
            except ControlError as error:
                self._give_up(target, error)

    def _give_up(self, target: Target, error: ControlError) -> None:
        """Record the law's failure, which the period answers with the hold."""
        self.failure = str(error)
        target.has_failed = True
