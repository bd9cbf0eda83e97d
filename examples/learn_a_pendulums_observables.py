"""A small neural network as the observables of a pendulum that a DC motor drives.

The data is well excited, so CCK has no advantage here. At a short step it ties with DMDc. At a long
one the voltage moves the pendulum within the step, which violates B = [B_p; 0], and DMDc predicts
better. The plot goes to pendulum.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.neural_network import MLPRegressor

from cck_ros import KoopmanRegressor


def rates(state, voltage):
    current, angle, velocity = state.T
    acceleration = 6 * current - 9.81 * np.sin(angle) - 0.3 * velocity
    return np.array([10 * (voltage - current - 0.05 * velocity), velocity, acceleration]).T


def record(dt, episodes, random):
    """Episodes of 2 s from random states, with a new random voltage every 0.1 s."""
    state = random.uniform(-1, 1, (episodes, 3)) * [1, 2.5, 2]
    voltages = random.uniform(-1.5, 1.5, (20, episodes)).repeat(round(0.1 / dt), axis=0)
    states = [state]
    for voltage in voltages:
        for _ in range(round(dt / 0.005)):  # The midpoint rule.
            state = state + 0.005 * rates(state + 0.0025 * rates(state, voltage), voltage)
        states.append(state)
    return list(np.stack(states, axis=1)), list(voltages.T[:, :, None])


def learn_observables(states):
    """The hidden layer of a network that learns how the velocity changes over a step.

    It sees the angle and the velocity. The current is left out, since the input drives it.
    """
    before = np.vstack([each[:-1] for each in states])
    change = np.concatenate([np.diff(each[:, 2]) for each in states])
    # The current's share is linear, and A takes care of it.
    change -= before[:, 0] * np.linalg.lstsq(before, change, rcond=None)[0][0]
    network = MLPRegressor(hidden_layer_sizes=(16,), activation="tanh", random_state=0)
    network.set_params(learning_rate_init=0.02, max_iter=500, tol=1e-3)
    network.fit(before[:, 1:], change / change.std())
    return lambda x: np.tanh(x[:, 1:] @ network.coefs_[0] + network.intercepts_[0])


figure, panels = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, constrained_layout=True)
for panel, dt in zip(panels, (0.01, 0.1), strict=True):
    states, inputs = record(dt, round(3000 * dt) + 30, np.random.default_rng(0))
    test_states, test_inputs = record(dt, 30, np.random.default_rng(1))
    observables = learn_observables(states)
    models = {
        "linear": KoopmanRegressor(method="dmdc"),
        "cck": KoopmanRegressor(observables, actuator_count=1),  # B_p is estimated.
        "dmdc": KoopmanRegressor(observables, method="dmdc"),
    }
    for (name, model), style in zip(models.items(), (":", "-", "--"), strict=True):
        model.fit(states, inputs)
        misses = [
            model.predict(true[0], applied, relift=True)[:, 1] - true[:, 1]
            for true, applied in zip(test_states, test_inputs, strict=True)
        ]
        errors = np.sqrt(np.mean(np.square(misses), axis=0))
        print(f"Step {dt:g} s, {name}: the angle's mean error is {errors.mean():.4f} rad")
        panel.semilogy(dt * np.arange(1, len(errors)), errors[1:], style, label=name)
    panel.set(title=f"A step of {dt:g} s", xlabel="Time ahead, s", ylim=(1e-4, 3))
panels[0].set_ylabel("RMS error of the angle, rad")
panels[1].legend()
figure.savefig("pendulum.png")
