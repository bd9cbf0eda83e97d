"""An entry that runs any one of the matrix operations, so that its compiled form can be tested."""

from cck_ros.core import linear_algebra
from cck_ros.core.compiled import entry
from cck_ros.core.records import Array2, Record

STORE, FILL, SCALED, DOT, PRODUCT, MULTIPLY, PRODUCTS, ACCUMULATE, VIEWS, SOLVE, INVERT = range(11)
TRANSPOSED_RIGHT, TRANSPOSED_TARGET, STRIDED, TRANSPOSED_MATRIX, TRANSPOSED_ROWS = range(11, 16)


class Operands(Record):
    operation: int
    target: Array2
    left: Array2
    right: Array2


@entry
def operate(operands: Operands) -> None:
    target, left, right = operands.target, operands.left, operands.right
    if operands.operation == STORE:
        linear_algebra.store(target, left)
        linear_algebra.store(target[0], right[1])
    elif operands.operation == FILL:
        linear_algebra.fill(target[1:], 2.0)
        linear_algebra.fill(target[-1], 3.0)
    elif operands.operation == SCALED:
        linear_algebra.add_scaled(target, -0.5, left)
        linear_algebra.add_scaled(target[0], 2.0, right[1])
    elif operands.operation == DOT:
        target[0, 0] = linear_algebra.dot(left[0], right[1])
    elif operands.operation == PRODUCT:
        linear_algebra.add_product(target[0], left, right[0])
    elif operands.operation == MULTIPLY:
        linear_algebra.multiply(target, left, right)
    elif operands.operation == PRODUCTS:
        linear_algebra.add_products(target, left, right)
    elif operands.operation == ACCUMULATE:
        linear_algebra.accumulate(target[::-1], left)
    elif operands.operation == VIEWS:  # What lies beside the target must not be written.
        linear_algebra.add_matrix_product(target[:, :-1], left.T, right[:, 1:])
        target[0, 0] += 1
    elif operands.operation == TRANSPOSED_RIGHT:
        linear_algebra.add_matrix_product(target, left, right.T)
    elif operands.operation == TRANSPOSED_TARGET:
        linear_algebra.add_matrix_product(target.T, left, right)
    elif operands.operation == STRIDED:  # numba gives these views the type of those in VIEWS.
        linear_algebra.add_matrix_product(target[:, ::2], left.T, right[:, ::-2])
    elif operands.operation == TRANSPOSED_MATRIX:
        linear_algebra.accumulate(target, left.T)
    elif operands.operation == TRANSPOSED_ROWS:
        linear_algebra.accumulate(target.T, left)
    elif operands.operation == SOLVE:
        linear_algebra.solve(target, left)
    else:
        linear_algebra.invert(target, left)
