"""The compiled loops give what numpy does, at sizes on either side of a whole tile."""

import numpy as np
import operations
import pytest
from operations import Operands, operate

from cck_ros.core.compiled import bind, has_numba, is_compiled

pytestmark = pytest.mark.skipif(not has_numba(), reason="numba is not in use")

SHAPES = {
    "STORE": "ab ab ab",
    "FILL": "ab ab ab",
    "SCALED": "ab ab ab",
    "DOT": "ab ac ac",
    "PRODUCT": "ab bc ac",
    "MULTIPLY": "ab ac cb",
    "PRODUCTS": "ab bc dc",
    "ACCUMULATE": "ab bb aa",
    "VIEWS": "ab ca cb",
    "TRANSPOSED_RIGHT": "ab ac bc",
    "TRANSPOSED_TARGET": "ba ac cb",
    "STRIDED": "ab ca cb",
    "TRANSPOSED_MATRIX": "ab bb aa",
    "TRANSPOSED_ROWS": "ba bb aa",
    "SOLVE": "ab aa aa",
    "INVERT": "aa aa aa",
}
"""Of the target, and of the left and the right operand."""


def both_ways(operands):
    """The target as machine code leaves it, and as numpy does."""
    assert is_compiled(operate)
    compiled = operands.copy()
    assert bind(operate, compiled).run() == 0
    operate(operands)
    return compiled.target, operands.target


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("sizes", [(2, 1, 1, 2), (4, 8, 3, 6), (5, 9, 17, 5), (21, 7, 28, 22)])
def test_the_loops_do_what_numpy_does(name, sizes):
    random = np.random.default_rng(0)
    shapes = [[sizes["abcd".index(axis)] for axis in each] for each in SHAPES[name].split()]
    target, left, right = (random.normal(size=shape) for shape in shapes)
    operands = Operands(operation=getattr(operations, name), target=target, left=left, right=right)
    compiled, expected = both_ways(operands)
    assert not np.array_equal(expected, target)
    np.testing.assert_allclose(compiled, expected, rtol=1e-9, atol=1e-12)


def test_elimination_pivots_and_marks_a_singular_matrix():
    matrix = np.array([[0.0, 2, 1], [1e-20, 0, 3], [4, 1, 0]])
    for inverse in both_ways(Operands(operation=operations.INVERT, target=matrix, left=matrix)):
        np.testing.assert_allclose(matrix @ inverse, np.eye(3), atol=1e-14)
    ones = np.ones((2, 2))
    for inverse in both_ways(Operands(operation=operations.INVERT, target=ones, left=ones)):
        assert not np.isfinite(inverse).any()
