"""exp, log and powers as plain arithmetic, which vectorises where a call to libm does not."""

import numpy as np

from solvers.kernels.compiler import ordered

_LN2_HIGH = 0.693145751953125  # few bits, so that its product with an exponent is exact
_LN2_LOW = 1.42860682030941723212e-06
_LOG2_E = 1.4426950408889634
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_SQRT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))


@ordered
def exp(x: float) -> float:
    """e**x to about 2 units in the last place, with x clamped to [-600, 700].

    The clamp keeps later products clear of subnormal numbers, which are slow.
    """
    x = x if x > -600.0 else -600.0
    x = x if x < 700.0 else 700.0
    shifted = x * _LOG2_E + _ROUNDER
    n = shifted - _ROUNDER
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    # Taylor's series in |r| <= log(2) / 2, in even and odd halves that run side by side.
    s = r * r
    even = 1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * _F12))))
    odd = 1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * _F11)))
    two_to_n = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return (1.0 + (r + s * (even + r * odd))) * two_to_n


_F11, _F12 = 1 / 39916800, 1 / 479001600


@ordered
def log(x: float) -> float:
    """The logarithm of a positive, normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # in [sqrt(1/2), sqrt(2))
    n = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    # log(mantissa) = 2 atanh(r)
    r = (mantissa - 1.0) / (mantissa + 1.0)
    s = r * r
    series = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    series = 1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * series)))
    return n * _LN2_HIGH + (2.0 * r + (2.0 * r * s * series + n * _LN2_LOW))


@ordered
def is_small_integer(exponent: float) -> bool:
    return 0.0 <= exponent < 32.0 and exponent == int(exponent)


@ordered
def integer_power(x: float, exponent: int) -> float:
    """x**exponent by squaring, for an exponent that `is_small_integer`."""
    x2 = x * x
    x4 = x2 * x2
    x8 = x4 * x4
    low = (x if exponent & 1 else 1.0) * (x2 if exponent & 2 else 1.0)
    high = (x4 if exponent & 4 else 1.0) * (x8 if exponent & 8 else 1.0)
    return low * high * (x8 * x8 if exponent & 16 else 1.0)
