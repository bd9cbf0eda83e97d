import numpy as np
import pytest
from scipy.optimize import minimize

from cck_ros.arm.bodies import point_mass, pseudo_inertia
from cck_ros.fitting.identification.priors import link_prior, positive_prior
from cck_ros.fitting.identification.solver import most_likely


def test_the_pseudo_inertia_of_a_point_is_its_outer_product():
    point = np.array([0.3, -0.2, 0.5, 1.0])
    np.testing.assert_allclose(pseudo_inertia(point_mass(2, point[:3])), 2 * np.outer(point, point))


def test_the_minimum_is_that_of_a_general_optimiser():
    random = np.random.default_rng(0)
    terms = random.normal(size=(40, 4))
    target = terms @ [2.0, -1.0, 0.5, 3.0]
    prior = positive_prior(np.full(4, 5.0))

    def cost(logs):
        misfit = np.sum((terms @ np.exp(logs) - target) ** 2) / 2
        return misfit + prior.weight @ prior.divergence(np.exp(logs))

    found, covariance = most_likely(terms.T @ terms, terms.T @ target, [prior])
    np.testing.assert_allclose(found, np.exp(minimize(cost, np.zeros(4)).x), rtol=0.02)
    assert 0 < found[1] < 1e-3
    assert covariance[0, 0] == pytest.approx(1 / 40, rel=0.5)


def test_bodies_stay_physical_whatever_the_data_and_the_urdf_say(arm):
    stated = arm.linkage.bodies()
    inertias = stated.inertias.copy()
    inertias[1, 4:] = 0  # Rounded to zero about the joint, which no body with that centre can be.
    prior = link_prior(stated._replace(inertias=inertias))
    wanted = np.random.default_rng(0).normal(size=30)
    found, _ = most_likely(1e6 * np.eye(30), 1e6 * wanted, [prior])
    assert np.linalg.eigvalsh(prior.matrices(found)).min() > 0
    mute, _ = most_likely(np.zeros((30, 30)), np.zeros(30), [prior])
    np.testing.assert_allclose(mute.reshape(3, 10)[:2, :4], stated.inertias[:, :4], atol=1e-9)
