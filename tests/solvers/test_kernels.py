import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from solvers.kernels.elementary import exp, integer_power, log


@numba.njit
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


def risk_in_a_new_process(cache):
    code = (
        "import logging, solvers; logging.basicConfig(); logging.getLogger('solvers').setLevel(20);"
        "print(solvers.shortfall_risk([0.5], solvers.Exponential(1)))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(-0.5)
    return done.stderr


def test_a_process_compiles_what_it_uses_unless_that_is_cached_whole(tmp_path):
    assert risk_in_a_new_process(tmp_path).count("Compiling") == 1
    (index,) = tmp_path.rglob("*.nbi")
    assert index.name.startswith("risk.tail")
    index.write_bytes(index.read_bytes()[:40])
    assert "Compiling" in risk_in_a_new_process(tmp_path)
    assert risk_in_a_new_process(tmp_path) == ""
