"""The predictor: where the arm will be when the next torque takes effect."""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, add_scaled, fill, store
from cck_ros.core.records import Array1, Array2, Record
from cck_ros.realtime.mpc.model import Linearisation, Model

REMEMBERED = 256
"""The number of inputs that are kept. It covers the longest delay at the shortest period."""
SHORTEST_DELAY = 1e-5
"""A delay under this, in s, is none."""
LONGEST_LATENCY = 0.005
"""A longer latency, in s, is a stall, and no guide to the next one."""
LATENCY_SMOOTHING = 0.05
"""The share of each measured latency that enters the delay to be compensated."""


class Delay(Record):
    """The dead time from a state to the effect of its command."""

    time: float
    """Its length, s."""
    includes_latency: bool
    """Whether it includes the controller's own latency, as a delay fitted from a log does."""


class Inputs(Record):
    """The inputs that were sent, in a ring of `REMEMBERED` rows."""

    times: Array1
    """When each takes effect, s."""
    values: Array2
    """A row of length N for each."""
    newest: int
    """The row of the last one."""
    latency: float
    """The mean time from a state to its command, s."""


@compilable
def total_delay(delay: Delay, latency: float) -> float:
    """Return the time from a state to its command's effect, given the ``latency``; all in s."""
    return max(delay.time, latency) if delay.includes_latency else delay.time + latency


@compilable
def restart_inputs(inputs: Inputs, held_input: Array) -> None:
    """Clear the history, as if ``held_input``, of shape (N,), had always acted."""
    inputs.times[inputs.newest] = -math.inf
    store(inputs.values[inputs.newest], held_input)
    inputs.latency = 0.0


@compilable
def record_input(delay: Delay, inputs: Inputs, value: Array, time: float, latency: float) -> None:
    """Append the input of shape (N,) for the state at ``time``, sent ``latency`` seconds later."""
    inputs.newest = (inputs.newest + 1) % len(inputs.times)
    inputs.times[inputs.newest] = time + total_delay(delay, latency)
    store(inputs.values[inputs.newest], value)
    inputs.latency += LATENCY_SMOOTHING * (min(latency, LONGEST_LATENCY) - inputs.latency)


@compilable
def put_mean_input(inputs: Inputs, mean: Array, start: float, end: float) -> None:
    """Write the mean of the inputs that act between two times; shape (N,)."""
    rows = len(inputs.times)
    fill(mean, 0.0)
    until = end
    for age in range(rows):
        row = (inputs.newest - age) % rows
        is_first = inputs.times[row] <= start + 1e-9 or age == rows - 1
        since = start if is_first else inputs.times[row]
        if since < until:
            add_scaled(mean, (until - since) / (end - start), inputs.values[row])
            until = since
        if is_first:
            break


@compilable
def carry(
    model: Model,
    linear: Linearisation,
    inputs: Inputs,
    state: Array,
    disturbance: Array,
    forcing_row: int,
    start: float,
    span: float,
) -> None:
    """Predict a state x of shape (n,) in place, from the time ``start`` over ``span`` seconds.

    A whole step changes x by ``Δ = (A − 1) x + B u + d + w``, where u is the mean input, d the row
    ``forcing_row`` of the forcing, and w the ``disturbance``. The share s of a step changes it by
    ``s Δ``, but for the angles' gain from acceleration, which goes with s². The span is cut into
    equal parts of at most 1.2 steps.
    """
    if span <= 0:
        return
    size, count = linear.motion.input_matrix.shape
    steps = max(1, math.ceil(span / model.dt - 0.2))
    length = span / steps
    share = length / model.dt
    change = scratch(size)
    held_input = scratch(count)
    for step in range(steps):
        begin = start + step * length
        put_mean_input(inputs, held_input, begin, begin + length)
        for entry in range(size):
            change[entry] = disturbance[entry] + linear.forcing[forcing_row, entry] - state[entry]
        add_product(change, linear.motion.state_matrix, state)
        add_product(change, linear.motion.input_matrix, held_input)
        add_scaled(state, share, change)
        bend = -share * (1 - share) * model.curvature
        add_scaled(state[size - 2 * count : size - count], bend, change[size - count :])
