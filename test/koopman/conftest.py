"""A Duffing oscillator behind a first-order actuator. Its state is [force, position, velocity]."""

from types import SimpleNamespace

import numpy as np
import pytest

DT = 0.05
POLE = np.exp(-DT / 0.15)


def advance(states, inputs):
    force, position, velocity = states.T
    acceleration = force + position - position**3 - 0.3 * velocity
    driven = POLE * force + (1 - POLE) * inputs.T[0]
    return np.array([driven, position + DT * velocity, velocity + DT * acceleration]).T


def record(lengths, seed):
    random = np.random.default_rng(seed)
    states, inputs = [], [random.uniform(-2, 2, (length, 1)) for length in lengths]
    for applied in inputs:
        visited = [random.uniform(-1.5, 1.5, 3)]
        for each in applied[:-1]:
            visited.append(advance(visited[-1], each))
        states.append(np.array(visited))
    return states, inputs


@pytest.fixture(scope="session")
def duffing():
    """Its episodes start far apart, so pairing across their ends would ruin a fit."""
    states, inputs = record([60] * 20 + [2100, 5], seed=0)
    return SimpleNamespace(
        states=states,
        inputs=inputs,
        data=(states, inputs),
        unseen=record([40] * 5, seed=1),
        advance=advance,
        actuator_matrix=np.array([[1 - POLE]]),
        cubic=lambda x: np.column_stack([x[:, 1] ** 3, x[:, 1] ** 2 * x[:, 2]]),
    )
