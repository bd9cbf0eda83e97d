"""Connects the compliant law to the period's data, in place of the tracking law."""

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_scaled, store
from cck_ros.realtime.compliance.guarding import note_standstill
from cck_ros.realtime.compliance.law import comply
from cck_ros.realtime.data import Parameters, State, Target
from cck_ros.realtime.dynamics import gravity_torque, inverse_dynamics
from cck_ros.realtime.joints.effects import add_effects
from cck_ros.realtime.modes import TRACK
from cck_ros.realtime.motion.reference import sample_at


@compilable
def _put_joint_effects(parameters: Parameters, state: State, torque: Array, angle: Array) -> None:
    """Add the joint effects at the measured angles and the wanted velocities, N·m at the link."""
    motion = scratch((3, len(angle)))
    load = scratch(len(angle))
    gravity = scratch(len(angle))
    store(motion[0], angle)
    store(motion[1], state.compliance.wanted)
    gravity_torque(state.load.with_links, load, angle)
    add_scaled(load, 1.0, state.compliance.spring_torque)
    gravity_torque(parameters.links, gravity, angle)
    add_effects(
        parameters.effects, state.effects, torque, motion, load, gravity, parameters.joints.dt
    )


@compilable
def track_compliantly(parameters: Parameters, state: State, target: Target) -> None:
    """Write the compliant law's demand.

    The springs act on the links' angles, so that they are as stiff as asked for. The dampers act on
    the motors' velocities, which is stable however the gears flex.
    """
    joints = parameters.joints
    count = joints.count
    memory = state.compliance
    demand = state.demand
    reference = scratch((2, 3, count))
    sample = scratch(3 * count)
    for row in range(2):
        sample_at(target.path, sample, state.schedule.time + row * parameters.output.lead)
        for order in range(3):
            store(reference[row, order], sample[order * count : (order + 1) * count])

    note_standstill(memory, state.sensed.state[:count], state.sensed.before[:count], joints.dt)
    memory.encoder_step = 0.0
    for step in state.guards.encoders.steps:
        memory.encoder_step = max(memory.encoder_step, step)
    motion = scratch((2, count))
    torque = scratch(count)
    effects = scratch(count)
    store(motion[0], state.links[2 * count : 3 * count])
    if len(parameters.effects.top_speed):
        _put_joint_effects(parameters, state, effects, motion[0])
    last = state.output.applied if state.modes.engaged == TRACK else state.carrying
    for joint in range(count):
        motion[1, joint] = state.sensed.state[count + joint] / joints.ratio[joint]
        torque[joint] = last[joint] * joints.ratio[joint] - effects[joint]
    comply(
        parameters.compliance,
        memory,
        target.compliance,
        state.load.with_links,
        torque,
        motion,
        reference,
    )

    for joint in range(count):
        demand.torque[joint] = (torque[joint] + effects[joint]) / joints.ratio[joint]
        demand.feed_forward[joint] = (memory.feed_forward[joint] + effects[joint]) / joints.ratio[
            joint
        ]
        demand.acceleration[joint] = 0.0
    store(demand.position, state.sensed.state[:count])
    store(demand.velocity, state.sensed.state[count : 2 * count])
    store(demand.angle, motion[0])
    store(demand.target, reference[0, 0])


@compilable
def leave_compliance(parameters: Parameters, state: State) -> None:
    """Write `State.carrying`, the initial torque for a bumpless transfer to the tracking law.

    It is the last feedback torque, plus ``C θ' + G`` and viscous friction, in N·m at the motor.
    Coulomb friction and acceleration are left out, since the tracking law feeds those forward.
    """
    joints = parameters.joints
    count = joints.count
    steady = scratch(count)
    angle, velocity = state.links[2 * count : 3 * count], state.links[3 * count :]
    inverse_dynamics(state.load.with_links, steady, angle, velocity, scratch(count), 1.0)
    for joint in range(count):
        steady[joint] += parameters.compliance.viscous[joint] * velocity[joint]
        feedback = state.output.applied[joint] - state.demand.feed_forward[joint]
        state.carrying[joint] = steady[joint] / joints.ratio[joint] + feedback
