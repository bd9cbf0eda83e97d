"""A payload that is learnt while the arm runs.

Its torque is fed forward along the reference, and the feedback stays that of the bare arm. So no
estimate can make the loop unstable, not even that of a heavy load which has just been put down.
"""

from collections import deque

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import Bodies, joint_torques
from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.linear_algebra import add_scaled, store
from cck_ros.laws.law import ControlError, Payload
from cck_ros.laws.relifted.payload.regression import apply, learn, new_regression
from cck_ros.laws.relifted.physics_dynamics import PhysicsDynamics

LEARNING_INTERVAL = 0.02
"""The time in s between two steps of the recursion."""
DOUBT_TIME = 0.3
"""What was learnt this long, in s, before or after a contact or a fault is not kept."""


@compilable
def carry_load(load: Bodies, knots: Array, torques: Array, samples: Array) -> None:
    """Write `Equations.load_torques`: the torques that move the load as the reference does.

    ``samples`` is the reference now, and then along the last plan; shape (H + 2, 3, N).
    """
    for point in range(len(torques)):
        # The next plan starts a step after the last one did.
        first = 2 + knots[point - 1] if point else 0
        last = first + 1 if point else 2
        motion = np.zeros(samples.shape[1:])
        add_scaled(motion, 0.5, samples[first])
        add_scaled(motion, 0.5, samples[last])
        store(torques[point], joint_torques(load, motion[0], motion[1], motion[2], 1.0))


class PayloadEstimator(Payload):
    """Learns the load, and keeps the law's ``friction`` levels up to date in place."""

    def __init__(self, dynamics: PhysicsDynamics, friction: Array, arm: Arm, most: float) -> None:
        """``most`` is the heaviest payload that is allowed, kg."""
        bare = dynamics.bodies
        ratio = dynamics.model.actuators.gear_ratio
        self.bodies = bare._replace(inertias=bare.inertias.copy())
        self._load = bare._replace(inertias=np.zeros_like(bare.inertias))
        self._dynamics = dynamics
        self._friction = friction
        self._most = most
        self._regression = new_regression(bare, friction, ratio, arm, most)
        self._periods = max(1, round(LEARNING_INTERVAL / dynamics.model.dt))
        self._periods_to_wait = 0
        remembered = round(DOUBT_TIME / (self._periods * dynamics.model.dt)) + 1
        self._past = deque([self._regression.parameters.copy()], remembered)
        self.has_jumped = False
        """Set when the estimate has been replaced at a stroke, for the law to smooth over."""
        samples = np.zeros((len(dynamics.planning.forcing) - 1, 3, arm.count))
        at_knots = dynamics.equations.knots, dynamics.equations.load_torques
        self._carry_load = rehearsed(carry_load, self._load, *at_knots, samples)
        size = len(dynamics.curvature)
        idle = np.zeros((3, arm.count)), np.zeros((size + arm.count, size)), np.zeros(size)
        self._learn = rehearsed(learn, self._load, self._regression, friction, *idle, 0.0, 0.0)

    @property
    def mass(self) -> float:
        return float(self._regression.parameters[0])

    def reset(self) -> None:
        self._return_to(np.zeros(len(self._regression.parameters)))

    def pause(self) -> None:
        # A contact is noticed late, so what was learnt just before it is given up too.
        if len(self._past) > 1:
            self._return_to(self._past[0])
        self._periods_to_wait = round(DOUBT_TIME / self._dynamics.model.dt)

    def _return_to(self, parameters: Array) -> None:
        self._regression.parameters[:] = parameters
        self._past.clear()
        self._past.append(parameters)
        apply(self._load, self._regression, self._friction)
        self._renew_bodies()
        self.has_jumped = True

    def _renew_bodies(self) -> None:
        np.add(self._dynamics.bodies.inertias, self._load.inertias, out=self.bodies.inertias)

    def learn(self, motion: Array, on_forcing: Array, disturbance: Array, rate: float) -> None:
        """Take a period, as `learn` does, where the disturbance is estimated at ``rate`` in 1/s.

        Raises `ControlError` if the load turns out to be beyond the bounds.
        """
        self._periods_to_wait -= 1
        if self._periods_to_wait > 0:
            return
        self._periods_to_wait = self._periods
        interval = self._periods * self._dynamics.model.dt
        share = min(1.0, rate * interval)
        regression = self._regression
        self._learn(
            self._load, regression, self._friction, motion, on_forcing, disturbance, share, interval
        )
        self._past.append(regression.parameters.copy())
        self._renew_bodies()
        if not self.mass <= self._most:
            self.pause()
            raise ControlError(
                f"the payload is over max_payload, {self._most:g} kg. Put it down, or raise that"
            )

    def feed_forward(self, samples: Array) -> None:
        """Let the next forcing count the load along the reference, as `carry_load` does."""
        equations = self._dynamics.equations
        self._carry_load(self._load, equations.knots, equations.load_torques, samples)
