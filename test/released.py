"""What the first release did, as recorded from it in fixtures/released."""

import json

import numpy as np

from support import ROOT

FOLDER = ROOT / "test" / "fixtures" / "released"
STEP = 0.005
HOME = np.array([-0.49, 1.78])
LAP_TIME = 2.0
KEPT = slice(None, None, 8)
"""Which of a lap's torques were recorded."""
LAPS = {
    "elastic": ("default.npz", {}),
    "elastic, delay": ("default.npz", {"delay": 0.003, "torque_weight": 0.05}),
    "elastic, limited": ("default.npz", {"torque_limit": 1.8}),
    "elastic, no velocities": ("default.npz", {"use_velocities": False}),
    "rigid": ("rigid.npz", {"rigid": True, "torque_limit": 100.0, "rotor_damping": 0.5}),
    "paper": ("paper", {}),
}
"""The model and the parameters of each recorded lap."""


def interface():
    """The release's names, flags, JSON keys, parameters, launch arguments and topics."""
    return json.loads((FOLDER / "interface.json").read_text(encoding="utf-8"))


def key_paths(value, prefix=""):
    """The keys of nested dictionaries, as ``outer/inner``."""
    paths = set()
    if isinstance(value, dict):
        for key, inner in value.items():
            paths |= {prefix + key, *key_paths(inner, f"{prefix}{key}/")}
    return paths


def lap_points():
    """Times, and (K, 3, 2) points of a loop that leaves home from rest and returns to rest.

    It starts exactly where the arm stands, so that no rule for joining a path has a say.
    """
    times = np.linspace(0, LAP_TIME, 41)
    rate = 2 * np.pi / LAP_TIME
    phase = rate * times[:, None]
    rise = (1 - np.cos(phase)) / 2
    slope = rate * np.sin(phase) / 2
    curve = rate**2 * np.cos(phase) / 2
    shape = np.stack([rise**2, 2 * rise * slope, 2 * slope**2 + 2 * rise * curve], axis=1)
    points = shape * [0.3, -0.45]
    points[:, 0] += HOME
    return times, points


def _link_acceleration(angle, velocity, torque):
    """The default arm's links, a few per cent heavier than the models believe."""
    cosine = 1.7 * np.cos(angle[1])
    sine = 1.7 * np.sin(angle[1])
    inertia = [[6.8 + 2 * cosine, 0.9 + cosine], [0.9 + cosine, 0.9]]
    bias = sine * np.array([-velocity[1] * (2 * velocity[0] + velocity[1]), velocity[0] ** 2])
    return np.linalg.solve(inertia, torque - bias)


def _rates(state, torque, rigid):
    motor_angle, motor_velocity, angle, velocity = state
    if rigid:
        link = _link_acceleration(angle, velocity, torque - 0.5 * velocity)
        return np.array([velocity, link, velocity, link])
    spring = 20 * (motor_angle - 10 * angle)
    rotor = (torque - 0.012 * motor_velocity - spring) / 0.01
    link = _link_acceleration(angle, velocity, 10 * spring)
    return np.array([motor_velocity, rotor, velocity, link])


def lap_torques(answer, rigid):
    """Close the loop through ``answer(time, state)``, whose state has shape (4, 2).

    The plant is written out here, so that no change to the simulators can move the result.
    """
    state = np.array([HOME * (1 if rigid else 10), [0, 0], HOME, [0, 0]])
    torques = []
    for step in range(round(LAP_TIME / STEP)):
        torque = np.array(answer(step * STEP, state))
        first = _rates(state, torque, rigid)
        second = _rates(state + STEP / 2 * first, torque, rigid)
        third = _rates(state + STEP / 2 * second, torque, rigid)
        fourth = _rates(state + STEP * third, torque, rigid)
        state = state + STEP / 6 * (first + 2 * second + 2 * third + fourth)
        torques.append(torque)
    return np.array(torques)[KEPT]
