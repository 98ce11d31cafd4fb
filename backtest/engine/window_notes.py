"""FORWARD"""

from backtest.engine.ledger import Ledger
from backtest.engine.remarks import window_notices


def window_notes(ledger: Ledger) -> list[str]:
    return [notice.text for notice in window_notices(ledger)]


def window_cautions(ledger: Ledger) -> list[str]:
    return [notice.text for notice in window_notices(ledger) if notice.level == "caution"]
