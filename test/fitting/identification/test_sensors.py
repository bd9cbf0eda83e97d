import numpy as np
import pytest

from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.identification.sensors import LINKS, encoder_step, measure_sensors
from cck_ros.fitting.velocities import with_best_velocities
from cck_ros.logs.episodes import Episode

DT = 0.005
TIMES = DT * np.arange(4000)[:, None]
RATES = np.array([3.0, 5.0])
TRUE_VELOCITY = RATES * np.cos(RATES * TIMES)


def sensed(arm, angle_noise, velocity_noise, lag):
    random = np.random.default_rng(0)
    angle = np.sin(RATES * TIMES) + random.normal(0, angle_noise, (4000, 2))
    velocity = RATES * np.cos(RATES * (TIMES - lag)) + random.normal(0, velocity_noise, (4000, 2))
    episodes = [Episode(np.tile(np.hstack([angle, velocity]), 2), 0 * angle)]
    return Dataset(arm, DT, episodes, links=measure_sensors(episodes, LINKS, np.zeros(2), DT))


@pytest.mark.parametrize(
    ("angle_noise", "velocity_noise", "lag", "poor"),
    [(2e-4, 5e-3, 0, False), (1e-5, 0.07, 0, True), (1e-5, 0.01, 0.012, True)],
)
def test_noise_and_lag_are_measured_and_a_poor_velocity_is_replaced(
    arm, angle_noise, velocity_noise, lag, poor
):
    data = sensed(arm, angle_noise, velocity_noise, lag)
    quality = data.links
    np.testing.assert_allclose(quality.angle_noise, angle_noise, rtol=0.1)
    np.testing.assert_allclose(quality.velocity_noise, velocity_noise, rtol=0.25, atol=0.005)
    np.testing.assert_allclose(quality.velocity_lag, lag, atol=3e-4)
    fixed = with_best_velocities(data)
    assert np.std(fixed.episodes[0].states[:, 6:] - TRUE_VELOCITY) < 6e-3
    assert any("use_velocities: false" in note for note in fixed.notes) == poor


def test_an_encoders_step_is_found_only_where_there_is_one():
    angle = np.sin(TIMES[:, 0])
    assert encoder_step(0.3 + 7e-5 * np.round(angle / 7e-5)) == pytest.approx(7e-5)
    assert encoder_step(angle) == encoder_step(0 * angle) == 0
