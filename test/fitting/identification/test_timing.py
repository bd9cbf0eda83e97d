"""The timing, against a small closed loop that is simulated here, tick by tick."""

import numpy as np
import pytest

from cck_ros.fitting.identification.timing import estimate_timing
from cck_ros.logs.loading import load_logs
from support import outside

TICK = 0.001
DT = 0.005
ROTORS = 0.4
LINKS = np.array([[1.0, 0.3], [0.3, 0.5]])


def recording(delay, lag=0.0, jitter=0, step=1e-5, springs=0.0, dither=6.0, sines=0.0, seconds=12):
    """Two joints under PD, whose commands act ``delay`` + 0 to ``jitter`` ticks late.

    With ``springs``, the encoders are on the links' side of them.
    """
    rng = np.random.default_rng(0)
    times = DT * np.arange(round(seconds / DT))
    reference = 0.6 * np.sin(np.outer(times, [1.1, 1.6]))
    excitation = dither * rng.uniform(-1, 1, reference.shape)
    for frequency in rng.uniform(10, 150, (8, 2)):
        excitation += sines * np.sin(np.outer(times, frequency))
    mobility = np.linalg.inv(LINKS if springs else LINKS + ROTORS * np.eye(2))
    angle, velocity, rotor, rotor_velocity, current, speed, last = np.zeros((7, 2))
    commands = np.zeros((5 * len(times) + 100, 2))
    angles, torques = np.zeros((2, len(times), 2))
    for index in range(len(times)):
        angles[index] = step * np.round(angle / step)
        speed = speed + 0.3 * ((angles[index] - last) / DT - speed)
        last = angles[index]
        torques[index] = 40 * (reference[index] - last) - 5 * speed + excitation[index]
        arrival = 5 * index + delay + rng.integers(jitter + 1)
        commands[arrival : arrival + 20] = torques[index]
        for command in commands[5 * index : 5 * index + 5]:
            left = np.exp(-TICK / lag) if lag else 0.0
            torque = command + (current - command) * lag / TICK * (1 - left)
            current = command + (current - command) * left
            if springs:
                twist = springs * (rotor - angle + 0.001 * (rotor_velocity - velocity))
                change = TICK * (torque - twist - 2 * rotor_velocity) / ROTORS
                rotor, rotor_velocity = (
                    rotor + TICK * (rotor_velocity + change / 2),
                    rotor_velocity + change,
                )
                torque = twist
            else:
                torque = torque - 2 * velocity - np.tanh(velocity / 0.02)
            change = TICK * mobility @ (torque - 3 * np.sin(angle))
            angle, velocity = angle + TICK * (velocity + change / 2), velocity + change
    return {"time": times, "position": angles, "torque": torques}


def timing_of(log, columns=None):
    loaded = load_logs([log], {"rigid": True}, columns, identify=True)
    return estimate_timing(loaded.logs, loaded.arm, loaded.dt)


@pytest.mark.parametrize(
    ("settings", "total", "tolerance"),
    [
        ({"delay": 0}, 0.0, 1e-9),
        ({"delay": 23, "lag": 0.004}, 0.027, 0.0006),
        ({"delay": 8, "step": 4e-4, "seconds": 24}, 0.008, 0.0016),
        ({"delay": 2, "jitter": 4}, 0.004, 0.0011),
        ({"delay": 4, "springs": 2000.0}, 0.004, 0.0011),
    ],
    ids=["none", "long", "coarse encoders", "jitter", "encoders behind gears that flex"],
)
def test_the_timing_is_found(settings, total, tolerance):
    timing = timing_of(recording(**settings))
    assert timing.known
    assert timing.total == pytest.approx(total, abs=tolerance)


@pytest.mark.parametrize("settings", [{"dither": 0.0}, {"step": 5e-3}])
def test_a_log_that_hides_the_timing_says_so(settings):
    assert not timing_of(recording(delay=6, seconds=6, **settings)).known


def test_a_smooth_excitation_gives_a_guess():
    timing = timing_of(recording(delay=15, dither=0.0, sines=2.0, seconds=6))
    assert not timing.known
    assert timing.total == pytest.approx(0.015, abs=0.002)


def test_the_noise_of_real_currents_is_not_taken_for_dither():
    assert not timing_of(outside("logs/tiago.csv")).known
