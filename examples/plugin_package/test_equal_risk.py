import backtest


def test_equal_risk_passes_the_check():
    backtest.check("equal-risk")
