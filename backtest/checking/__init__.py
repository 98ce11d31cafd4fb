from backtest.checking.check import check, examine  # noqa: F401
