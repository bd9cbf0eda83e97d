"""Paths and planners for the tests of the C library's planner, made with scipy's splines."""

import math

import numpy as np
from realtime.motion.curves import bounds_of, sampled
from scipy.interpolate import BPoly

from cck_ros.realtime.motion.data import Move, room_for_moves
from cck_ros.realtime.motion.reference import Path
from cck_ros.realtime.standalone.data import Planner


def used_path(joints, pieces=0):
    """A path with room for 60 pieces, whose memory holds what is of no use."""
    return Path(
        pieces=pieces, starts=np.full(60, np.nan), coefficients=np.full((6, 60, joints), np.nan)
    )


def path_through(times, points):
    """The spline through points of shape (K, d, N), which rests before and after them."""
    points = np.array(points, float)
    path = used_path(points.shape[2], len(times) + 1)
    path.starts[: path.pieces] = [times[0], *times]
    terms = path.coefficients[:, : path.pieces]
    terms[:] = 0.0
    terms[0, [0, -1]] = points[[0, -1], 0]
    if len(times) > 1:
        curve = BPoly.from_derivatives(times, points)
        for order in range(2 * points.shape[1]):
            terms[order, 1:-1] = curve(times[:-1], order) / math.factorial(order)
    return path


def extent_of(path, begin, end):
    """The least and greatest angles, and the greatest speeds and accelerations; shape (4, N)."""
    samples = sampled(path, np.linspace(begin, end - 1e-9, 1000))
    return np.array([samples[0].min(axis=0), samples[0].max(axis=0), *abs(samples[1:]).max(axis=1)])


def planner_of(draft, **bounds):
    """A planner with an approach speed of 0.7 rad/s."""
    joints = draft.coefficients.shape[2]
    return Planner(
        bounds=bounds_of(joints, **bounds),
        endless=np.zeros(joints),
        approach_speed=0.7,
        speed_limit=np.zeros(joints),
        move=Move(state=np.zeros((3, joints))),
        planned=room_for_moves(joints, 1),
        draft=draft,
        extent=np.zeros((4, joints)),
    )
