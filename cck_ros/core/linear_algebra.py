"""The few numpy operations that the compiled control step is built on.

Each has a twin of plain loops, which is compiled in its place. For matrices this small, loops run
several times faster than a call to BLAS, and compile in a tenth of the time.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compilable, compiles_to


def _store_loops(target: Array, source: Array) -> None:
    for row in range(len(target)):
        if target.ndim == 1:
            target[row] = source[row]
        else:
            for column in range(target.shape[1]):
                target[row, column] = source[row, column]


@compiles_to(_store_loops)
def store(target: Array, source: Array) -> None:
    """Copy a vector or a matrix into another of the same shape."""
    target[...] = source


def _add_scaled_loops(target: Array, factor: float, source: Array) -> None:
    for row in range(len(target)):
        if target.ndim == 1:
            target[row] += factor * source[row]
        else:
            for column in range(target.shape[1]):
                target[row, column] += factor * source[row, column]


@compiles_to(_add_scaled_loops)
def add_scaled(target: Array, factor: float, source: Array) -> None:
    """``target += factor · source``, for arrays of the same shape."""
    target += factor * source


def _add_product_loops(target: Array, matrix: Array, vector: Array) -> None:
    for row in range(len(target)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        target[row] += total


@compiles_to(_add_product_loops)
def add_product(target: Array, matrix: Array, vector: Array) -> None:
    """``target += matrix @ vector``."""
    target += matrix.dot(vector)


def _add_products_loops(targets: Array, matrix: Array, vectors: Array) -> None:
    for index in range(len(targets)):
        for row in range(len(matrix)):
            total = 0.0
            for column in range(matrix.shape[1]):
                total += matrix[row, column] * vectors[index, column]
            targets[index, row] += total


@compiles_to(_add_products_loops)
def add_products(targets: Array, matrix: Array, vectors: Array) -> None:
    """``targets[k] += matrix @ vectors[k]`` for each row k of ``targets``."""
    targets += vectors[: len(targets)].dot(matrix.T)


def _accumulate_loops(rows: Array, matrix: Array) -> None:
    for index in range(1, len(rows)):
        for row in range(len(matrix)):
            total = 0.0
            for column in range(len(matrix)):
                total += matrix[row, column] * rows[index - 1, column]
            rows[index, row] += total


@compiles_to(_accumulate_loops)
def accumulate(rows: Array, matrix: Array) -> None:
    """``rows[k] += matrix @ rows[k − 1]``, in turn from the second row to the last."""
    for index in range(1, len(rows)):
        rows[index] += matrix.dot(rows[index - 1])


def _add_matrix_product_loops(target: Array, left: Array, right: Array) -> None:
    for row in range(len(left)):
        for inner in range(len(right)):
            factor = left[row, inner]
            if factor != 0:
                for column in range(right.shape[1]):
                    target[row, column] += factor * right[inner, column]


@compiles_to(_add_matrix_product_loops)
def _add_matrix_product(target: Array, left: Array, right: Array) -> None:
    target += left.dot(right)


@compilable
def multiply(left: Array, right: Array) -> Array:
    """The product of two matrices."""
    product = np.zeros((len(left), right.shape[1]))
    _add_matrix_product(product, left, right)
    return product


def _eliminate_loops(matrix: Array, right: Array) -> None:
    """Gaussian elimination with partial pivoting."""
    size = len(matrix)
    for pivot in range(size):
        largest = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[largest, pivot]):
                largest = row
        for table in (matrix, right):
            for column in range(table.shape[1]):
                swapped = table[pivot, column]
                table[pivot, column] = table[largest, column]
                table[largest, column] = swapped
        for row in range(pivot + 1, size):
            if matrix[row, pivot] != 0:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                for table in (matrix, right):
                    for column in range(table.shape[1]):
                        table[row, column] -= factor * table[pivot, column]
    for pivot in range(size - 1, -1, -1):
        for column in range(right.shape[1]):
            right[pivot, column] /= matrix[pivot, pivot]
        for row in range(pivot):
            factor = matrix[row, pivot]
            if factor != 0:
                for column in range(right.shape[1]):
                    right[row, column] -= factor * right[pivot, column]


@compiles_to(_eliminate_loops)
def _eliminate(matrix: Array, right: Array) -> None:
    """Replace ``right`` by the solution. ``matrix`` may be spoilt."""
    try:
        right[...] = np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        right[...] = np.nan


@compilable
def solve(matrix: Array, right: Array) -> Array:
    """The matrix X of ``matrix @ X = right``; not finite if ``matrix`` is singular."""
    solution = right.copy()
    _eliminate(matrix.copy(), solution)
    return solution


@compilable
def inverse(matrix: Array) -> Array:
    """The inverse of a matrix; not finite if it has none."""
    identity = np.zeros(matrix.shape)
    for index in range(len(matrix)):
        identity[index, index] = 1.0
    return solve(matrix, identity)
