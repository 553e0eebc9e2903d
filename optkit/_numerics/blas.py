"""Updates in place that take one call to BLAS each.

With few variables the time goes into calls, not into arithmetic. SciPy's wrappers read positional
arguments much faster than keywords, so those are named here, once.
"""

from scipy.linalg.blas import dgemm, dgemv, dger

from optkit._numerics.arrays import Array

_OFFSET, _STRIDE = 0, 1
_AS_IT_IS, _TRANSPOSED = 0, 1
_READ_ONLY, _IN_PLACE = 0, 1


def add_rows(vector: Array, kept: float, rate: float, weights: Array, rows: Array) -> None:
    """vector ← kept·vector + rate·Σ wᵢ·rowᵢ. The vector must be contiguous."""
    dgemv(
        rate,
        rows.T,
        weights,
        kept,
        vector,
        _OFFSET,
        _STRIDE,
        _OFFSET,
        _STRIDE,
        _AS_IT_IS,
        _IN_PLACE,
    )


def add_outer_products(
    matrix: Array, kept: float, rate: float, weights: Array, rows: Array
) -> None:
    """matrix ← kept·matrix + rate·Σ wᵢ·rowᵢ·rowᵢᵀ. The matrix must be in Fortran order."""
    columns = rows.T
    dgemm(rate, columns * weights, columns, kept, matrix, _AS_IT_IS, _TRANSPOSED, _IN_PLACE)


def add_outer_product(matrix: Array, rate: float, vector: Array) -> None:
    """matrix ← matrix + rate·vector·vectorᵀ. The matrix must be in Fortran order."""
    dger(rate, vector, vector, _STRIDE, _STRIDE, matrix, _READ_ONLY, _READ_ONLY, _IN_PLACE)
