"""One controller's records, bound to the entries of `cck_ros.realtime.step`."""

from cck_ros.control.parameters.build import (
    build_parameters,
    empty_path,
    first_state,
    first_target,
)
from cck_ros.control.parameters.design import Design
from cck_ros.core.compiled import Call, bind
from cck_ros.realtime import step as entries
from cck_ros.realtime.data import Command, Measurement, Parameters, Target
from cck_ros.reference.spline import Spline


class Calls:
    """Each entry, bound to one set of records. Its ``run`` returns the status."""

    def __init__(self, period: "Period") -> None:
        parameters, state, target = period.parameters, period.state, period.target
        measurement, command = period.measurement, period.command
        self.step: Call = bind(entries.step, parameters, state, measurement, target, command)
        self.finish: Call = bind(entries.finish, parameters, state, target, command)
        self.prepare: Call = bind(entries.prepare, parameters, state, measurement, target)
        self.tick: Call = bind(entries.tick, parameters, state, measurement, command)
        self.enable: Call = bind(entries.enable, parameters, state, measurement)
        self.disable: Call = bind(entries.disable, parameters, state, measurement, command)


class Period:
    """Owns the five records of `step`. Their shapes match, so each is only ever replaced whole."""

    def __init__(self, design: Design) -> None:
        count = design.arm.count
        self.parameters = build_parameters(design)
        self.state = first_state(design, self.parameters)
        self.measurement = Measurement.zeros(4 * count)
        self.target: Target = first_target(design)
        self.command = Command.zeros(count)
        self.calls = Calls(self)

    def use(self, parameters: Parameters) -> None:
        """Swap in new parameters, whose arrays must have the shapes of the old."""
        self.parameters = parameters
        self.calls = Calls(self)

    def set_path(self, spline: Spline) -> None:
        """Copy the reference into the target, which grows if it has too little room."""
        pieces = len(spline.starts)
        if pieces > len(self.target.path.starts):
            self.target = self.target.replace(path=empty_path(2 * pieces, len(self.command.torque)))
            self.calls = Calls(self)
        path = self.target.path
        path.coefficients[:, :pieces] = spline.coefficients
        path.starts[:pieces] = spline.starts
        path.pieces = pieces
