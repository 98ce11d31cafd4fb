import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import data_loaders

PACKAGE = Path(__file__).parents[3] / "examples" / "plugin_package"


def test_installed_with_pip_it_is_found_by_name(python, tmp_path, monkeypatch):
    source, site = shutil.copytree(PACKAGE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--no-cache-dir"]
    quiet = ["--disable-pip-version-check", "--quiet"]
    done = python("-m", "pip", "install", *offline, *quiet, "--target", site, source)
    assert done.returncode == 0, done.stderr

    options = ["--rebalance", "monthly", "--out", "out", "--report", "none"]
    spec = "risk-parity:shrinkage=0,label=parity"
    done = python("-m", "backtest", "run", "demo", "-s", spec, *options, site=site)
    assert done.returncode == 0, done.stderr
    weights = pd.read_csv(tmp_path / "out/weights/parity.csv", index_col="date").iloc[0]
    shares = weights * (data_loaders.load("demo").returns.head(250).cov() @ weights)
    np.testing.assert_allclose(shares / shares.sum(), 1 / len(shares), rtol=1e-5)

    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", source, site=site)
    assert "1 passed" in done.stdout, done.stdout
