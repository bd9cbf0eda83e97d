"""The loops that are compiled in place of numpy's factors and eigenvectors, against scipy."""

import numpy as np
import pytest
from scipy.linalg import cholesky, eigh

from cck_ros.core import symmetric
from cck_ros.core.compiled import IMPLEMENTATIONS


@pytest.fixture(params=["numpy", "loops"])
def module(request, monkeypatch):
    if request.param == "loops":
        for name, function in vars(symmetric).copy().items():
            if callable(function) and function in IMPLEMENTATIONS:
                monkeypatch.setattr(symmetric, name, IMPLEMENTATIONS[function])
    return symmetric


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (3, 0), (7, 6), (7, 2)])
def test_modes_of_a_stiffness_against_an_inertia(module, size, rank):
    random = np.random.default_rng(size)
    root = random.normal(size=(size, size))
    inertia = root @ root.T + 0.1 * np.eye(size)
    rows = random.normal(size=(rank, size))
    stiffness = np.zeros((size, size))
    for row in rows:
        module.add_outer(stiffness, 2.0, row)
    lower = inertia.copy()
    module.factor(lower)
    np.testing.assert_allclose(lower, cholesky(inertia, lower=True), atol=1e-12)

    values, vectors = np.ones((2, size, size))
    module.diagonalise_against(values, vectors, stiffness, lower)
    squares = np.diag(values)
    np.testing.assert_allclose(np.sort(squares), eigh(2 * rows.T @ rows, inertia)[0], atol=1e-7)
    shapes = lower @ vectors.T
    np.testing.assert_allclose(shapes * squares @ shapes.T, stiffness, atol=1e-6)

    solution = root[0].copy()
    module.solve_factored(solution, lower)
    np.testing.assert_allclose(inertia @ solution, root[0], atol=1e-10)
