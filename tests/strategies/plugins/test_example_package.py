import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import data_loaders
from strategies.plugins.registry import BUILT_IN, installed

PACKAGE = Path(__file__).parents[3] / "examples" / "plugin_package"


def test_installed_with_pip_it_is_found_by_name(python, command, tmp_path, monkeypatch):
    source, site = shutil.copytree(PACKAGE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--no-cache-dir"]
    quiet = ["--disable-pip-version-check", "--quiet"]
    done = python("-m", "pip", "install", *offline, *quiet, "--target", site, source)
    assert done.returncode == 0, done.stderr

    monkeypatch.syspath_prepend(site)
    options = ["--rebalance", "monthly", "--out", tmp_path / "out", "--report", "none"]
    spec = "equal-risk:shrinkage=0,label=parity"
    code, _, messages = command("run", "demo", "-s", spec, *options)
    assert code == 0, messages
    weights = pd.read_csv(tmp_path / "out/weights/parity.csv", index_col="date").iloc[0]
    shares = weights * (data_loaders.load("demo").returns.head(250).cov() @ weights)
    np.testing.assert_allclose(shares / shares.sum(), 1 / len(shares), rtol=1e-5)

    runpy.run_path(source / "test_equal_risk.py")["test_equal_risk_passes_the_check"]()
    assert Path(sys.modules.pop("equal_risk").__file__).is_relative_to(site)
    assert not BUILT_IN.keys() & {point.name for point in installed()}
