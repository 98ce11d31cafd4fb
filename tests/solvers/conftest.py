import numpy as np
import pytest

import solvers
from tests.backtest.conftest import cli  # noqa: F401


@pytest.fixture(autouse=True)
def no_mosek_licence(monkeypatch, tmp_path):
    """So that MOSEK itself is never started, and results do not depend on the machine."""
    monkeypatch.setattr("solvers.methods.conic._HOME_LICENCE", str(tmp_path / "mosek.lic"))
    monkeypatch.delenv("MOSEKLM_LICENSE_FILE", raising=False)


@pytest.fixture(scope="session")
def softplus():
    return solvers.CustomLoss(
        lambda x: np.logaddexp(0, x),
        lambda x: (1 + np.tanh(x / 2)) / 2,
        lambda x: 0.25 / np.cosh(x / 2) ** 2,
    )
