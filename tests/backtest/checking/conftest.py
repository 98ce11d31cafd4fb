from tests.strategies.conftest import command, returns, write  # noqa: F401
