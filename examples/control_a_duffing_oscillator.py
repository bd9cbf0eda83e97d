"""CCK beside DMDc on a Duffing oscillator, from data that was recorded under feedback.

With little dither the input nearly follows from the state, so DMDc cannot tell B from A. CCK is
given B, and does not need to. With ample dither DMDc is the better, since its B also has the
input's small effect on the velocity within a step. The plot goes to duffing.png.
"""

import matplotlib.pyplot as plt
import numpy as np

from cck_ros import KoopmanRegressor, LiftedMpc, Polynomials

DT = 0.02
LAG = 0.1  # The actuator's time constant, s.
ACTUATOR_MATRIX = [[1 - np.exp(-DT / LAG)]]  # B_p depends only on the actuator.


def rates(state, command):
    force, position, velocity = state.T
    acceleration = force + position - position**3 - 0.3 * velocity
    return np.array([(command - force) / LAG, velocity, acceleration]).T


def advance(state, command):
    """A step of the plant, by the midpoint rule in four parts."""
    for _ in range(4):
        state = state + DT / 4 * rates(state + DT / 8 * rates(state, command), command)
    return state


def record(dither, random):
    """Forty episodes of 4 s in which a PD law brings the oscillator to rest."""
    state = random.uniform(-2, 2, (40, 3))
    states, inputs = [], []
    for _ in range(200):
        command = -4 * state[:, 1] - 2 * state[:, 2] + dither * random.normal(size=40)
        states.append(state)
        inputs.append(command[:, None])
        state = advance(state, command)
    return list(np.stack(states, axis=1)), list(np.stack(inputs, axis=1))


def track(model, reference):
    """The positions under MPC."""
    mpc = LiftedMpc(model, [0, 100, 1], 0.01, input_limit=8, horizon=30)
    state = np.zeros(3)
    positions = []
    for step in range(len(reference) - 30):
        positions.append(state[1])
        state = advance(state, mpc.step(state, reference[step + 1 : step + 31])[0])
    return np.array(positions)


times = DT * np.arange(430)
reference = 1.2 * np.column_stack([0 * times, np.sin(times), np.cos(times)])
figure, panels = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, constrained_layout=True)
for panel, dither in zip(panels, (1e-4, 1.0), strict=True):
    states, inputs = record(dither, np.random.default_rng(0))
    panel.plot(times[:400], reference[:400, 1], color="0.8", linewidth=6, label="reference")
    for method, style in (("cck", "-"), ("dmdc", "--")):
        model = KoopmanRegressor(Polynomials(3), ACTUATOR_MATRIX, method).fit(states, inputs)
        positions = track(model, reference)
        error = np.sqrt(np.mean((positions - reference[:400, 1])[50:] ** 2))
        print(f"Dither {dither:g}, {method}: the RMS error is {error:.4f}")
        panel.plot(times[:400], positions, style, label=method)
    panel.set(title=f"Data with a dither of {dither:g}", xlabel="Time, s")
panels[0].set_ylabel("Position")
panels[1].legend()
figure.savefig("duffing.png")
