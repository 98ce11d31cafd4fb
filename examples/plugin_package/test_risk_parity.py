import backtest


def test_risk_parity_passes_the_check():
    backtest.check("risk-parity")
