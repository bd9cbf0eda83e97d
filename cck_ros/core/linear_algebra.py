"""The matrix operations that compiled code is built on. Each writes into its first argument.

As Python, each is one call of numpy. Each also has a form in plain loops, which is compiled in its
place: that allocates nothing, and for matrices this small is several times faster than BLAS.

Compiled code does not check shapes. Any operand may be a transposed or strided view, but the target
must not overlap another operand.
"""

import numpy as np

from cck_ros.core.arrays import Array
from cck_ros.core.compiled import (
    LANES,
    add_tile,
    compilable,
    compiles_to,
    has_contiguous_rows,
    scratch,
)

TILE_ROWS = 4
"""The rows, each of `LANES` columns, that a matrix product keeps in vector registers."""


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


def _fill_loops(target: Array, value: float) -> None:
    for row in range(len(target)):
        if target.ndim == 1:
            target[row] = value
        else:
            for column in range(target.shape[1]):
                target[row, column] = value


@compiles_to(_fill_loops)
def fill(target: Array, value: float) -> None:
    """Set every entry of a vector or a matrix."""
    target[...] = value


def _add_scaled_loops(target: Array, factor: float, source: Array) -> None:
    for row in range(len(target)):
        if target.ndim == 1:
            target[row] += factor * source[row]
        else:
            for column in range(target.shape[1]):
                target[row, column] += factor * source[row, column]


@compiles_to(_add_scaled_loops)
def add_scaled(target: Array, factor: float, source: Array) -> None:
    """``target += factor · source``, for vectors or matrices of the same shape."""
    target += factor * source


def _dot_loops(left: Array, right: Array) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@compiles_to(_dot_loops)
def dot(left: Array, right: Array) -> float:
    """Return the scalar product of two vectors of shape (n,)."""
    return left.dot(right)


def _add_product_loops(target: Array, matrix: Array, vector: Array) -> None:
    for row in range(len(target)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        target[row] += total


@compiles_to(_add_product_loops)
def add_product(target: Array, matrix: Array, vector: Array) -> None:
    """``target += matrix @ vector``, with shapes (m,), (m, n) and (n,)."""
    target += matrix.dot(vector)


def _add_matrix_product_loops(target: Array, left: Array, right: Array) -> None:
    rows, columns = target.shape
    if not (has_contiguous_rows(target) and has_contiguous_rows(right)):
        for row in range(rows):
            add_product(target[row], right.T, left[row])
        return
    tiled_rows = rows - rows % TILE_ROWS
    for column in range(0, columns, LANES):
        for row in range(0, tiled_rows, TILE_ROWS):
            add_tile(target, left, right, row, column, TILE_ROWS)
        for row in range(tiled_rows, rows):
            add_tile(target, left, right, row, column, 1)


@compiles_to(_add_matrix_product_loops)
def add_matrix_product(target: Array, left: Array, right: Array) -> None:
    """``target += left @ right``, with shapes (m, n), (m, k) and (k, n).

    Compiled, it uses vector registers only if ``target`` and ``right`` have contiguous rows.
    """
    target += left.dot(right)


@compilable
def multiply(target: Array, left: Array, right: Array) -> None:
    """``target = left @ right``, with shapes (m, n), (m, k) and (k, n)."""
    fill(target, 0.0)
    add_matrix_product(target, left, right)


@compilable
def add_products(targets: Array, matrix: Array, vectors: Array) -> None:
    """``targets[k] += matrix @ vectors[k]``, with shapes (K, m), (m, n) and (at least K, n)."""
    transposed = scratch(matrix.T.shape)
    store(transposed, matrix.T)
    add_matrix_product(targets, vectors[: len(targets)], transposed)


def _accumulate_loops(rows: Array, matrix: Array) -> None:
    if not (has_contiguous_rows(rows) and has_contiguous_rows(matrix)):
        for row in range(len(rows) - 1):
            add_product(rows[row + 1], matrix.T, rows[row])
        return
    for row in range(len(rows) - 1):
        for column in range(0, len(matrix), LANES):
            add_tile(rows[1:], rows, matrix, row, column, 1)


@compiles_to(_accumulate_loops)
def accumulate(rows: Array, matrix: Array) -> None:
    """``rows[k] += rows[k − 1] @ matrix`` for k = 1…K−1 in order, with shapes (K, n) and (n, n).

    Compiled, it uses vector registers only if both have contiguous rows.
    """
    for index in range(1, len(rows)):
        rows[index] += rows[index - 1].dot(matrix)


@compilable
def _swap_rows(table: Array, first: int, second: int) -> None:
    for column in range(table.shape[1]):
        swapped = table[first, column]
        table[first, column] = table[second, column]
        table[second, column] = swapped


def _solve_loops(right: Array, matrix: Array) -> None:
    """Gaussian elimination with partial pivoting."""
    size = len(matrix)
    for pivot in range(size):
        largest = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[largest, pivot]):
                largest = row
        _swap_rows(matrix, pivot, largest)
        _swap_rows(right, pivot, largest)
        for row in range(pivot + 1, size):
            if matrix[row, pivot] != 0:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                add_scaled(matrix[row], -factor, matrix[pivot])
                add_scaled(right[row], -factor, right[pivot])
    for pivot in range(size - 1, -1, -1):
        for column in range(right.shape[1]):
            right[pivot, column] /= matrix[pivot, pivot]
        for row in range(pivot):
            if matrix[row, pivot] != 0:
                add_scaled(right[row], -matrix[row, pivot], right[pivot])


@compiles_to(_solve_loops)
def solve(right: Array, matrix: Array) -> None:
    """``right ← matrix⁻¹ right``, with shapes (n, k) and (n, n). ``matrix`` may be overwritten.

    The result is not finite if the matrix is singular.
    """
    try:
        right[...] = np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        right[...] = np.nan


@compilable
def invert(target: Array, matrix: Array) -> None:
    """``target = matrix⁻¹``, (n, n); not finite if singular. ``matrix`` may be overwritten."""
    fill(target, 0.0)
    for index in range(len(target)):
        target[index, index] = 1.0
    solve(target, matrix)


@compilable
def clip(value: float, lowest: float, highest: float) -> float:
    """Return the value, limited to the interval from ``lowest`` to ``highest``."""
    return min(max(value, lowest), highest)
