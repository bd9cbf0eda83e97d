"""The ring of the last periods."""

import numpy as np

from cck_ros.realtime import history, modes
from cck_ros.realtime.guards import findings
from desk import GOOD, MARK, POSE, TWISTED, Desk


def test_the_ring_keeps_the_newest_rows():
    ring = history.History(rows=np.zeros((3, history.SCALARS + 16)))
    for number in range(1, 6):
        history.add_row(ring, *np.split(100.0 * number + np.arange(16), [8, 10, 12, 14]))
    assert (ring.written, history.latest_row(ring)) == (5, 1)
    expected = np.add.outer([400, 500, 300], np.arange(16))
    assert ring.rows[:, history.SCALARS :].tolist() == expected.tolist()


def test_each_period_and_each_change_of_mode_has_a_row():
    desk = Desk(detect_faults=True)
    desk.law.angle = desk.law.target = POSE
    desk.state.mpc.is_limited = True
    desk.feed(steps=2)
    desk.answer()
    desk.loop.prepare(0.002)
    external = desk.loop.external_torque
    desk.feed(interval=0.0)
    desk.law.fails = "step"
    desk.feed()
    desk.loop.tick(desk.time + 1)
    desk.loop.tick(desk.time + 2)
    desk.loop.disable()
    ring = desk.state.history
    scalars, arrays = np.split(ring.rows[2 : ring.written], [history.SCALARS], axis=1)
    expected = [
        [10.015, 0.002, modes.ACTIVE, 1, 0],
        [10.02, 0, modes.HOLDING, 0, findings.LAW_FAILED],
        [10.02, 1, modes.FAULTED, 0, findings.STALE],
        [10.02, 2.005, modes.WAITING, 0, 0],
    ]
    np.testing.assert_allclose(scalars, expected)
    np.testing.assert_allclose(arrays[0], [*GOOD, *POSE, *MARK, *MARK, *external])
    assert external.all()


def test_nothing_is_written_before_a_first_period():
    desk = Desk()
    desk.state.modes.has_changed = True
    desk.feed(np.append(TWISTED[:7], np.inf))
    assert desk.state.history.written == 0


def test_a_plan_with_no_active_limit_is_not_marked_and_a_latency_is_never_negative():
    desk = Desk()
    desk.feed()
    desk.loop.disable(desk.time - 1)
    assert not desk.state.history.rows[:2, [history.LATENCY, history.LIMITED]].any()
