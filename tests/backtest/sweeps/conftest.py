import pytest

from tests.backtest.conftest import cli  # noqa: F401
from tests.backtest.sweeps.samples import PLUGIN


@pytest.fixture
def plugin(tmp_path):
    file = tmp_path / "tilted.py"
    file.write_text(PLUGIN)
    return file
