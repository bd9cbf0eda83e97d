"""The few numpy operations that the compiled control step is built on.

Each has a twin of plain loops, which is compiled in its place. For matrices this small, loops run
several times faster than a call to BLAS, and compile in a tenth of the time.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import compiles_to


def _store_loops(target: Array, source: Array) -> None:
    for index in np.ndindex(target.shape):
        target[index] = source[index]


@compiles_to(_store_loops)
def store(target: Array, source: Array) -> None:
    """Copy an array into another of the same shape."""
    target[...] = source


def _add_scaled_loops(target: Array, factor: float, source: Array) -> None:
    for index in np.ndindex(target.shape):
        target[index] += factor * source[index]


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


def _multiply_loops(left: Array, right: Array) -> Array:
    product = np.zeros((len(left), right.shape[1]))
    for row in range(len(left)):
        for inner in range(len(right)):
            factor = left[row, inner]
            if factor != 0:
                for column in range(right.shape[1]):
                    product[row, column] += factor * right[inner, column]
    return product


@compiles_to(_multiply_loops)
def multiply(left: Array, right: Array) -> Array:
    """The product of two matrices."""
    return left.dot(right)


def _solve_loops(matrix: Array, right: Array) -> Array:
    """Gaussian elimination with partial pivoting, on the table ``[matrix, right]``."""
    size = len(matrix)
    table = np.empty((size, size + right.shape[1]))
    store(table[:, :size], matrix)
    store(table[:, size:], right)
    for pivot in range(size):
        largest = pivot
        for row in range(pivot + 1, size):
            if abs(table[row, pivot]) > abs(table[largest, pivot]):
                largest = row
        for column in range(table.shape[1]):
            swapped = table[pivot, column]
            table[pivot, column] = table[largest, column]
            table[largest, column] = swapped
        for row in range(pivot + 1, size):
            if table[row, pivot] != 0:
                factor = table[row, pivot] / table[pivot, pivot]
                add_scaled(table[row, pivot:], -factor, table[pivot, pivot:])
    solution = np.zeros(right.shape)
    for pivot in range(size - 1, -1, -1):
        add_scaled(solution[pivot], 1 / table[pivot, pivot], table[pivot, size:])
        for row in range(pivot):
            if table[row, pivot] != 0:
                add_scaled(table[row, size:], -table[row, pivot], solution[pivot])
    return solution


@compiles_to(_solve_loops)
def solve(matrix: Array, right: Array) -> Array:
    """The matrix X of ``matrix @ X = right``; not finite if ``matrix`` is singular."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)
