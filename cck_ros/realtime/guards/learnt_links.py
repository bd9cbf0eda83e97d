"""The inverse dynamics of links that are known only through a model with learnt observables.

A link's acceleration is affine in the torques. So N + 1 trial torques, each stepped through the
model, give the torque that explains any acceleration.
"""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, clip, dot, solve, store
from cck_ros.core.records import Array1, Array2, Array3, Record
from cck_ros.realtime.mpc.observables import Learnt, put_observables


class LearntLinks(Record):
    """The rows of a model that give the links' next velocity. All are empty if there is none."""

    dt: float
    """The model's step, s."""
    learnt: Learnt
    on_lifted: Array2
    """Those rows of A, which act on ``z = [x, 1, g(x)]``; shape (N, m)."""
    on_input: Array2
    """Those rows of B; shape (N, N)."""
    bilinear: Array3
    """Those rows of a bilinear model's third term; shape (N, N, m), or empty."""
    steady_state: Array2
    """Maps ``[θ, θ', τ, 1]`` to the x in which the springs carry τ steadily; shape (n, 3N + 1)."""
    link_torque: Array2
    """Maps ``[x, 1]`` to the torque on the links; shape (N, n + 1)."""
    added_inertia: Array1
    """What the actuators add to the links' inertia, kg·m²; shape (N,)."""
    angle_range: Array2
    """The least and the greatest link angles that the model has seen, rad; shape (2, N)."""
    usual_torque: Array1
    """The first trial torque, N·m at the motor; shape (N,)."""
    trial_steps: Array1
    """What each further trial adds to it at one motor, N·m; shape (N,)."""


@compilable
def _try_torque(links: LearntLinks, acceleration: Array, lifted: Array, trial: Array) -> None:
    """Write the lifted state z and the predicted link acceleration, for ``[θ, θ', τ, 1]``."""
    count = len(acceleration)
    size = len(links.steady_state)
    torque = trial[2 * count : 3 * count]
    for entry in range(size):
        lifted[entry] = dot(links.steady_state[entry], trial)
    lifted[size] = 1.0
    put_observables(links.learnt, lifted[size + 1 :], lifted[:size])
    for joint in range(count):
        following = dot(links.on_lifted[joint], lifted) + dot(links.on_input[joint], torque)
        for motor in range(len(links.bilinear)):
            following += torque[motor] * dot(links.bilinear[joint, motor], lifted)
        acceleration[joint] = (following - trial[count + joint]) / links.dt


@compilable
def put_learnt_torques(
    links: LearntLinks,
    link_torque: Array,
    motor_torque: Array,
    angle: Array,
    velocity: Array,
    acceleration: Array,
) -> None:
    """Write the torque on the links, and that of the motors, which give a motion; N·m, shape (N,).

    They are not finite if the model gives the torques no effect, which trips a guard.
    """
    count = len(angle)
    trial = scratch(3 * count + 1)
    for joint in range(count):
        trial[joint] = clip(angle[joint], links.angle_range[0, joint], links.angle_range[1, joint])
        trial[count + joint] = velocity[joint]
        trial[2 * count + joint] = links.usual_torque[joint]
    trial[-1] = 1.0
    lifted = scratch(links.on_lifted.shape[1])
    usual = scratch(count)
    _try_torque(links, usual, lifted, trial)

    slopes = scratch((count, count))
    tried = scratch(count)
    shares = scratch((count, 1))
    for motor in range(count):
        trial[2 * count + motor] += links.trial_steps[motor]
        _try_torque(links, tried, lifted, trial)
        trial[2 * count + motor] = links.usual_torque[motor]
        for joint in range(count):
            slopes[joint, motor] = tried[joint] - usual[joint]
        shares[motor, 0] = acceleration[motor] - usual[motor]
    solve(shares, slopes)

    for motor in range(count):
        trial[2 * count + motor] += shares[motor, 0] * links.trial_steps[motor]
    store(motor_torque, trial[2 * count : 3 * count])
    padded = scratch(len(links.steady_state) + 1)
    add_product(padded[:-1], links.steady_state, trial)
    padded[-1] = 1.0
    for joint in range(count):
        by_actuators = links.added_inertia[joint] * acceleration[joint]
        link_torque[joint] = dot(links.link_torque[joint], padded) - by_actuators
