"""Small dense linear algebra for kernels, where a LAPACK call costs more than the sum."""

import math

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.jit import kernel

# A column with less than this share of its squared length outside the earlier columns is dropped.
_COLLINEAR = 1e-12


@kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def solve_positive(matrix: Floats, vector: Floats, size: int) -> None:
    """Solve the leading `size` equations of a positive semi-definite system by Cholesky, in place.

    Only the lower triangle is read. It becomes the factor and `vector` the solution, in which an
    unknown that is redundant is zero.
    """
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            # The diagonal holds reciprocals, so that zero drops the unknown.
            if j < i:
                matrix[i, j] = rest * matrix[j, j]
            else:
                matrix[i, i] = 1.0 / math.sqrt(rest) if rest > _COLLINEAR * matrix[i, i] else 0.0
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] *= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] *= matrix[i, i]


@kernel
def regress(regressors: Floats, y: Floats) -> tuple[Floats, float]:
    """Least squares of `y` on the *rows* of `regressors`: coefficients, residual sum of squares."""
    size = regressors.shape[0]
    gram = np.empty((size, size))
    coefficients = np.empty(size)
    for i in range(size):
        coefficients[i] = dot(regressors[i], y)
        for j in range(i + 1):
            gram[i, j] = dot(regressors[i], regressors[j])
    solve_positive(gram, coefficients, size)
    squares = 0.0
    for t in range(y.size):
        residual = y[t]
        for i in range(size):
            residual -= coefficients[i] * regressors[i, t]
        squares += residual * residual
    return coefficients, squares
