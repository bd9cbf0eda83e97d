"""The predictor: where the arm will be when the next torque takes effect."""

import math
from typing import NamedTuple

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, rehearsed
from cck_ros.core.linear_algebra import add_product, add_scaled
from cck_ros.laws.relifted.dynamics import Dynamics
from cck_ros.laws.relifted.linear_model import DELAY, LinearModel

REMEMBERED = 256
"""So many inputs are kept, which covers the longest delay at the shortest period."""
SHORTEST_DELAY = 1e-5
"""A delay under this, in s, is none."""
LONGEST_LATENCY = 0.005
"""A longer latency, in s, is a stall, and no guide to the next one."""
LATENCY_SMOOTHING = 0.05
"""The share of each measured latency that enters the delay to be compensated."""


class History(NamedTuple):
    """The inputs that were sent, in a ring."""

    table: Array
    """In each row, the time at which an input takes effect, then the input; shape (K, 1 + N)."""
    newest: int
    """The row of the last one."""


def empty_history(count: int) -> History:
    """The history of so many motors before any input has been sent."""
    return History(np.zeros((REMEMBERED, 1 + count)), 0)


@compilable
def mean_input(history: History, start: float, end: float) -> Array:
    """The mean of the inputs that act between two times; shape (N,)."""
    table = history.table
    mean = np.zeros(table.shape[1] - 1)
    until = end
    for age in range(len(table)):
        row = (history.newest - age) % len(table)
        since = table[row, 0]
        is_first = since <= start + 1e-9 or age == len(table) - 1
        if is_first:
            since = start
        if since < until:
            add_scaled(mean, (until - since) / (end - start), table[row, 1:])
            until = since
        if is_first:
            break
    return mean


@compilable
def carry(
    model: LinearModel,
    curvature: Array,
    history: History,
    estimate: Array,
    forcing_row: int,
    start: float,
    span: float,
    dt: float,
) -> Array:
    """The state ``span`` seconds after the estimate ``[x, w]`` at ``start``; shape (n,).

    A whole step changes x by ``Δ = (A − 1) x + B u + d + w``. The share s of a step changes it by
    ``s Δ − s (1 − s) curvature Δ``, since an angle's gain from acceleration goes with s².
    """
    size = len(curvature)
    state = estimate[:size].copy()
    if span <= 0:
        return state
    steps = max(1, math.ceil(span / dt - 0.2))
    length = span / steps
    share = length / dt
    for step in range(steps):
        begin = start + step * length
        change = estimate[size:].copy()
        add_scaled(change, 1.0, model.forcing[forcing_row])
        add_scaled(change, -1.0, state)
        add_product(change, model.state_matrix, state)
        add_product(change, model.input_matrix, mean_input(history, begin, begin + length))
        bend = np.zeros(size)
        add_product(bend, curvature, change)
        add_scaled(state, share, change)
        add_scaled(state, -share * (1 - share), bend)
    return state


class Predictor:
    """Owns the inputs that are on their way to the motors, and the delay that they meet."""

    def __init__(self, dynamics: Dynamics, stated_delay: float) -> None:
        """``stated_delay`` is from a command to its effect in s, or negative for the model's."""
        self._dynamics = dynamics
        self._stated_delay = stated_delay
        self._latency = 0.0
        self.history = empty_history(dynamics.model.count)
        self.delay = self._delay_with(0.0)
        """The expected time from a state to the effect of its answer, s."""
        model = dynamics.motion, dynamics.curvature, self.history
        estimate = np.zeros(2 * len(dynamics.curvature))
        self._carry = rehearsed(carry, *model, estimate, DELAY, 0.0, 0.0, 1.0)

    def restart(self, held_input: Array) -> None:
        """Forget the past: this input has acted for ever."""
        self.history.table[:, 0] = -np.inf
        self.history.table[:, 1:] = held_input
        self._latency = 0.0
        self.delay = self._delay_with(0.0)

    def predict(self, time: float, estimate: Array) -> Array:
        """The state one delay after the estimate ``[x, w]`` at ``time``; shape (n,)."""
        dynamics = self._dynamics
        if self.delay < SHORTEST_DELAY:
            return estimate[: len(dynamics.curvature)]
        return self._carry(
            dynamics.motion,
            dynamics.curvature,
            self.history,
            estimate,
            DELAY,
            time,
            self.delay,
            dynamics.model.dt,
        )

    def record(self, time: float, latency: float, sent_input: Array) -> None:
        """Note the answer to the state at ``time``, which went out ``latency`` seconds later."""
        table, newest = self.history
        newest = (newest + 1) % REMEMBERED
        table[newest, 0] = time + self._delay_with(latency)
        table[newest, 1:] = sent_input
        self.history = History(table, newest)
        self._latency += LATENCY_SMOOTHING * (min(latency, LONGEST_LATENCY) - self._latency)
        self.delay = self._delay_with(self._latency)

    def _delay_with(self, latency: float) -> float:
        """The delay of a model includes the latency with which its log was recorded."""
        if self._stated_delay < 0:
            return max(self._dynamics.model.delay, latency)
        return self._stated_delay + latency
