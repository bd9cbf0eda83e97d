"""Gravity against the potential energy, and a point mass against the parallel-axis theorem."""

import numpy as np
from chains import body_poses, skew_tool

from cck_ros.realtime.dynamics import gravity_torque, put_point_mass


def test_the_gravity_torque_is_the_slope_of_the_potential_energy():
    chain = skew_tool(3).chain

    def energy(angle):
        moments = chain.inertias[:, [1, 2, 3, 0]]
        poses = body_poses(chain, angle)
        return -chain.gravity @ np.einsum("bij,bj->i", poses, moments)[:3]

    angle = np.array([0.3, -1.1, 0.8])
    slopes = [(energy(angle + each) - energy(angle - each)) / 2e-5 for each in 1e-5 * np.eye(3)]
    torque = np.full(3, np.nan)
    gravity_torque(chain, torque, angle)
    np.testing.assert_allclose(torque, slopes, atol=1e-7)


def test_a_point_mass_has_the_inertia_of_the_parallel_axis_theorem():
    point = np.array([0.2, -0.3, 0.5])
    tensor = point @ point * np.eye(3) - np.outer(point, point)
    found = np.zeros(10)
    put_point_mass(found, 1.5, point)
    np.testing.assert_allclose(found / 1.5, [1, *point, *tensor[np.tril_indices(3)]])
