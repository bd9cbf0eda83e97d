"""Cholesky factors and eigenvectors of small symmetric matrices, in place.

Matrices have shape (n, n) and vectors (n,). As in `linear_algebra`, each numpy operation has a form
in plain loops that is compiled in its place.
"""

import math

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, compiles_to
from cck_ros.core.linear_algebra import fill

SWEEPS = 12
"""The most sweeps of Jacobi's method. It converges quadratically, and needs about five."""


def _factor_loops(matrix: Array) -> None:
    for row in range(len(matrix)):
        for column in range(row + 1):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * matrix[column, inner]
            matrix[column, row] = 0.0
            if column < row:
                matrix[row, column] = total / matrix[column, column]
            else:
                matrix[row, row] = math.sqrt(total)


@compiles_to(_factor_loops)
def factor(matrix: Array) -> None:
    """Replace a matrix by its lower Cholesky factor L; not finite unless positive definite."""
    try:
        matrix[...] = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        matrix[...] = np.nan


def _divide_loops(vector: Array, lower: Array) -> None:
    for row in range(len(vector)):
        total = vector[row]
        for column in range(row):
            total -= lower[row, column] * vector[column]
        vector[row] = total / lower[row, row]


@compiles_to(_divide_loops)
def divide(vector: Array, lower: Array) -> None:
    """``vector ← L⁻¹ vector``, for a Cholesky factor L."""
    vector[...] = np.linalg.solve(lower, vector) if np.isfinite(lower).all() else np.nan


def _divide_transposed_loops(vector: Array, lower: Array) -> None:
    for row in range(len(vector) - 1, -1, -1):
        total = vector[row]
        for column in range(row + 1, len(vector)):
            total -= lower[column, row] * vector[column]
        vector[row] = total / lower[row, row]


@compiles_to(_divide_transposed_loops)
def divide_transposed(vector: Array, lower: Array) -> None:
    """``vector ← L⁻ᵀ vector``, for a Cholesky factor L."""
    divide(vector, lower.T)


@compilable
def solve_factored(vector: Array, lower: Array) -> None:
    """``vector ← (L Lᵀ)⁻¹ vector``, for a Cholesky factor L."""
    divide(vector, lower)
    divide_transposed(vector, lower)


def _add_outer_loops(matrix: Array, weight: float, vector: Array) -> None:
    for row in range(len(vector)):
        for column in range(len(vector)):
            matrix[row, column] += weight * vector[row] * vector[column]


@compiles_to(_add_outer_loops)
def add_outer(matrix: Array, weight: float, vector: Array) -> None:
    """``matrix += weight · vector vectorᵀ``."""
    matrix += weight * np.outer(vector, vector)


@compilable
def _rotate(first: Array, second: Array, cosine: float, sine: float) -> None:
    """Apply a Givens rotation to a pair of vectors."""
    for index in range(len(first)):
        a, b = first[index], second[index]
        first[index] = cosine * a - sine * b
        second[index] = sine * a + cosine * b


def _diagonalise_loops(matrix: Array, vectors: Array) -> None:
    """Jacobi's method: each rotation removes one entry off the diagonal."""
    size = len(matrix)
    fill(vectors, 0.0)
    negligible = 0.0
    for row in range(size):
        vectors[row, row] = 1.0
        negligible += 1e-10 * abs(matrix[row, row])
    for _ in range(SWEEPS):
        is_diagonal = True
        for p in range(size):
            for q in range(p + 1, size):
                if abs(matrix[p, q]) > negligible:
                    is_diagonal = False
                    gap = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                    tangent = 1 / (gap + math.copysign(math.sqrt(gap * gap + 1), gap))
                    cosine = 1 / math.sqrt(tangent * tangent + 1)
                    _rotate(matrix[p], matrix[q], cosine, tangent * cosine)
                    _rotate(matrix[:, p], matrix[:, q], cosine, tangent * cosine)
                    _rotate(vectors[p], vectors[q], cosine, tangent * cosine)
        if is_diagonal:
            return


@compiles_to(_diagonalise_loops)
def diagonalise(matrix: Array, vectors: Array) -> None:
    """Put a matrix's eigenvalues on its diagonal, and its unit eigenvectors in rows of ``vectors``.

    Their order is not defined.
    """
    if np.isfinite(matrix).all():
        values, columns = np.linalg.eigh(matrix)
        matrix[...] = np.diag(values)
        vectors[...] = columns.T
    else:
        matrix[...] = vectors[...] = np.nan


@compilable
def diagonalise_against(values: Array, vectors: Array, matrix: Array, lower: Array) -> None:
    """Solve the generalised eigenproblem ``matrix · x = λ L Lᵀ x``, for a Cholesky factor L.

    The eigenvalues λ go on the diagonal of ``values``. The rows of ``vectors`` are the unit
    eigenvectors y of ``L⁻¹ matrix L⁻ᵀ``, so ``x = L⁻ᵀ y``.
    """
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            vectors[row, column] = matrix[row, column]
        divide(vectors[row], lower)
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            values[row, column] = vectors[column, row]
        divide(values[row], lower)
    diagonalise(values, vectors)
