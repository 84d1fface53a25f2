"""The exponential function on SIMD vectors. libm's does not vectorise."""

from typing import Any

import numpy as np
from numba.extending import overload

from seizgpu.kernels.numba_backend.simd import filled_like, lesser, multiply_add, reinterpret

# For each width of float: the bits of its mantissa, the degree of its series, and the most halvings. The last
# leaves room to multiply the result by small numbers, since those below the normal range are very slow.
_PRECISIONS = {32: (23, 5, 80.0), 64: (52, 7, 900.0)}


def _series(degree: int) -> tuple[float, ...]:
    """The coefficients of ``2**x`` from -0.5 to 0.5, highest power first."""
    fitted = np.polynomial.Chebyshev.interpolate(np.exp2, degree, (-0.5, 0.5))
    return tuple(fitted.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


def two_to_the_minus(exponents: Any) -> Any:
    """``2 ** -exponents`` for exponents from 0 up, to 1e-10 in float64 and 2e-7 in float32. For kernels."""
    raise NotImplementedError


@overload(two_to_the_minus)
def _for_precision(exponents):  # type: ignore[no-untyped-def]
    mantissa_bits, degree, most_halvings = _PRECISIONS[exponents.dtype.bitwidth]
    series = _series(degree)
    # Adding a number to this one rounds it to a whole number, which is then in the sum's lowest bits.
    unit_step = 1.5 * 2**mantissa_bits

    def power(exponents):  # type: ignore[no-untyped-def]
        clamped = lesser(exponents, filled_like(exponents, most_halvings))
        rounded = filled_like(exponents, unit_step) - clamped
        rest = filled_like(exponents, unit_step) - rounded - clamped
        value = filled_like(exponents, series[0])
        for k in range(1, len(series)):
            value = multiply_add(value, rest, filled_like(exponents, series[k]))
        whole = reinterpret(rounded)
        return reinterpret(reinterpret(value) + (whole << filled_like(whole, mantissa_bits)))

    return power
