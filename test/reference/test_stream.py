"""A stream of single points, followed by the controller on a simulated arm."""

import numpy as np

from cck_ros.arm.imperfections import Imperfections
from support import Bench

PERIOD = 0.02


def test_a_position_every_20_ms_on_a_figure_of_eight_is_followed_without_a_fault(model):
    bench = Bench(model, flaws=Imperfections(payload=2, command_delay=0.002)).run(0.1)
    home = bench.angle.copy()
    errors = []
    for time in np.arange(0, 5, PERIOD):
        phase = 2 * np.pi * (time / 5 - np.sin(2 * np.pi * time / 5) / (2 * np.pi))
        position = home + [0.3, 0.2] * np.sin([phase, 2 * phase])
        errors.append(np.abs(bench.angle - position).max())
        bench.loop.follower.follow_points(bench.time, np.array([bench.time]), position[None, None])
        bench.run(PERIOD)
    assert bench.mode == "active"
    assert max(errors) < 0.05
    assert np.abs(np.diff(bench.torques, axis=0)).max() < 0.1 * bench.arm.torque_limit.min()
