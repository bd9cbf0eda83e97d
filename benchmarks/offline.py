"""Accuracy without ROS: the shipped model on circles all over the default arm's workspace."""

from benchmarks.common import table
from cck_ros import simulate
from cck_ros.core.reports import millimetres

CIRCLES = (
    ((1.1, 0.3), 0.4),
    ((1.1, 0.3), 0.25),
    ((1.1, 0.3), 0.05),
    ((1.0, 0.4), 0.38),
    ((1.2, 0.1), 0.4),
    ((1.2, 0.35), 0.33),
    ((1.05, 0.1), 0.42),
)
"""The centre and the radius of each, m."""
PERIODS = (5, 2)
"""The times of a lap, s."""


def accuracy():
    rows = []
    for center, radius in CIRCLES:
        runs = [simulate(center=center, radius=radius, period=period) for period in PERIODS]
        rows.append([center, radius, *(millimetres(run.mean_error) for run in runs)])
    table(["Centre, m", "Radius, m", *(f"{period} s lap, mm" for period in PERIODS)], rows)
