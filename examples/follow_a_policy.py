"""Follow a policy that sends a chunk of 16 positions ten times a second.

No two chunks quite agree, and every position is noisy. The controller smooths each chunk and
blends it into the last, so `follow` takes them as they come. A policy that gives one position at a
time would call `set_target`. Here the model stands in for the arm.
"""

import numpy as np

import cck_ros

HOME = np.array([-0.49, 1.78])
CHUNK_TIMES = 0.05 * np.arange(16)
random = np.random.default_rng(0)


def task(times):
    """Return the angles that the policy means to go through."""
    return HOME + np.multiply.outer(1 - np.cos(1.5 * times), [0.3, -0.2])


def policy(time):
    """Return the next positions, with an error of the whole chunk and one of each point."""
    return task(time + CHUNK_TIMES) + random.normal(0, 0.005, 2) + random.normal(0, 0.001, (16, 2))


model = cck_ros.load_model()
controller = cck_ros.Controller(model)
state, _ = model.resting(HOME)

errors = []
torques = []
for step, time in enumerate(np.arange(0, 6, model.dt)):
    motor_position, motor_velocity, position, velocity = state.reshape(4, -1)
    torques.append(controller.step(time, position, velocity, motor_position, motor_velocity))
    if step % round(0.1 / model.dt) == 0:
        controller.follow(time + CHUNK_TIMES, policy(time))
    errors.append(np.abs(position - task(time)).max())
    state = model.step(state[None], torques[-1][None])[0]

print(f"The arm kept within {1e3 * max(errors):.1f} mrad of what the policy meant.")
print(f"The torque changed by {np.diff(torques, axis=0).std():.3f} N·m a step, as an RMS.")
