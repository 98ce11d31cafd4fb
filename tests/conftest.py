import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def no_outside_host(tmp_path_factory):
    """Point downloads at a local file address, which no HTTP client follows, and an empty cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BACKTEST_FRENCH_URL", "file:///no-library")
        patch.setenv("BACKTEST_DATA_DIR", str(tmp_path_factory.mktemp("downloads")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data, which may not be redistributed."""
    folder = os.environ.get("BACKTEST_TEST_DATA")
    if not folder:
        pytest.skip("BACKTEST_TEST_DATA does not name a folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def ff48(real_data):
    """The 48 industries in decimals, read without the product's loaders."""
    table = pd.read_csv(real_data / "ff48_percent_with_rf.csv", index_col="date")
    table.index = pd.to_datetime(table.index.astype(str))
    return table.drop(columns="RF") / 100
