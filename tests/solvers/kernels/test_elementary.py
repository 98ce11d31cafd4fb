import numpy as np

from solvers.kernels.compiler import kernel
from solvers.kernels.elementary import exp, integer_power, log


@kernel
def elementwise(x):
    out = np.empty((3, x.size))
    for i in range(x.size):
        out[0, i], out[1, i], out[2, i] = exp(x[i]), log(abs(x[i])), integer_power(x[i], i % 32)
    return out


def test_elementary_functions_match_numpy():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-600, 700, 50_000), rng.normal(size=50_000)])
    exponentials, logarithms, powers = elementwise(x)
    np.testing.assert_allclose(exponentials, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(logarithms, np.log(np.abs(x)), rtol=1e-15)
    np.testing.assert_allclose(powers, x ** (np.arange(x.size) % 32), rtol=1e-14)
