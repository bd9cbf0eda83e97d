"""The learnt observables g(x) of one state: mechanical terms, or radial basis functions."""

import math

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, scratch
from cck_ros.core.linear_algebra import add_product, store
from cck_ros.core.records import Array1, Array2, Record


class Learnt(Record):
    """The arrays of either kind; those of the other kind are empty. Matrices act on ``[x, 1]``."""

    size: int
    """The length of g."""
    phases: Array2
    """A pose term is the cosine of one of these rows, less its mean."""
    pose_means: Array1
    left: Array2
    """A motion term is the product of a row of this and the same row of `right`."""
    right: Array2
    scaling: Array2
    """Takes a state to the coordinates of the radial basis functions."""
    centres: Array2
    """Their centres, a row for each."""


@compilable
def _put_mechanical(learnt: Learnt, values: Array, padded: Array) -> None:
    """Write each product of a pose term and a motion term, given ``padded = [x, 1]``.

    The first few products are entries of x itself, and are left out.
    """
    phases = scratch(len(learnt.phases))
    left = scratch(len(learnt.left))
    right = scratch(len(learnt.right))
    add_product(phases, learnt.phases, padded)
    add_product(left, learnt.left, padded)
    add_product(right, learnt.right, padded)
    index = learnt.size - len(phases) * len(left)
    for pose in range(len(phases)):
        pose_term = math.cos(phases[pose]) - learnt.pose_means[pose]
        for motion in range(len(left)):
            if index >= 0:
                values[index] = pose_term * (left[motion] * right[motion])
            index += 1


@compilable
def _put_radial_basis(learnt: Learnt, values: Array, padded: Array) -> None:
    """Write ``exp(−|y − centre|²)`` for each centre, where ``y = scaling @ padded``."""
    point = scratch(len(learnt.scaling))
    add_product(point, learnt.scaling, padded)
    for index in range(len(learnt.centres)):
        squared_distance = 0.0
        for axis in range(len(point)):
            squared_distance += (point[axis] - learnt.centres[index, axis]) ** 2
        values[index] = math.exp(-squared_distance)


@compilable
def put_observables(learnt: Learnt, values: Array, state: Array) -> None:
    """Write ``values = g(x)`` for a model's state x of shape (n,)."""
    padded = scratch(len(state) + 1)
    store(padded[:-1], state)
    padded[-1] = 1.0
    if len(learnt.centres):
        _put_radial_basis(learnt, values, padded)
    else:
        _put_mechanical(learnt, values, padded)
