"""The words in brokers' lists of positions. Labels are matched as `key` gives them."""

import re

from data_loaders.files.vocabulary import ASSETS, CURRENCIES, key, without_accents

NAMES = ("asset", "ticker", "symbol", "symbolisin", "symbolcusip", "epic", "wkn", *ASSETS)
_CURRENCY = CURRENCIES.lower()

_WEIGHT = re.compile(
    r"(current|portfolio)?(weights?|weighting|allocation|gewicht|gewichtung|poids|peso|权重)"
    r"(pct|percent)?|(pct|percent)?of(portfolio|account|acct|nav|assets|netassets|holdings|total)"
)
# These are weights only where nothing else gives the amounts.
VAGUE_WEIGHT = re.compile(r"(current|portfolio)?holdings?(pct|percent)?|current")
_VALUE = "values?|val|wert|waarde|varde|verdi|værdi|valeur|valor|valore|wartosc|arvo|стоимость"
_MONEY = (  # in order of preference
    re.compile(rf"(market|mkt|current|position)?({_VALUE})(in)?(base(currency)?|{_CURRENCY})"),
    re.compile(
        rf"(market|mkt|current|cur|curr|present|markt|marknads|markeds|markkina|kurs)({_VALUE})"
        rf"|({_VALUE})(de|di)?(mercado|mercato|marche|actual|actuelle|rynkowa)|mv|valorisation"
        r"|controvalore|市值|最新市值|参考市值|評価額|時価評価額|평가금액"
    ),
    re.compile(
        rf"(total|position|holdings?|ending|net|gesamt|depot)?({_VALUE})|valuation|money"
        r"|(ending|current)?balance"
    ),
)
_SHARES = re.compile(
    r"(no|number|num)?(of)?(shares|units)(held|owned)?|(total|current)?(quantity|qty)(held)?"
    r"|stuck(zahl|nominale?)?|stucke|anzahl|aantal|antal|quantite|cantidad|quantita|quantidade"
    r"|ilosc|количество|数量|持仓数量|股票余额|证券数量|保有数量|보유수량|수량"
)
# A price times a number of shares, but not today's worth of a position.
NOT_WORTH = re.compile(
    r"avg|average|moyen|medio|buying|cost|"
    r"book|basis|invested|purchase|paid|gain|loss|profit|pl$|pnl|change|chg|income|dividend"
    r"|local|lokal|einstand|kauf|gewinn|revient|achat|coste|costo|carico|anskaff|成本|盈亏|取得|損益|매입|손익"
)
ACCOUNT = re.compile(r"(account|acct|portfolio|depot|konto|compte|cuenta)(number|name|no|id)?")
TRADE_LABEL = re.compile(r"tradedate|transactiontype|action|buysell|proceeds|orderid")
PAID = re.compile(r"purchaseprice|costbasis(total)?|unitcost|costpershare|costprice|pricepaid")
PRICE = re.compile(r"(current|last|market|mkt|share|close|closing)?price|last|close|kurs")
TRADE = re.compile(r"buy|sell|bought|sold|kauf|verkauf|achat|vente", re.I)
MONEY_FUND = re.compile(r"money market|\bsweep\b|held in fcash|core position", re.I)
TOTAL_WORD = r"total|summe|gesamt|totaal|totale|summa|合计|合計|합계|итого"

_CASH_WORD = (
    "cash|bargeld|barbestand|guthaben|liquiditat|verrechnungskonto|liquidites?|especes|efectivo"
    "|liquidez|liquidita|caixa|contanten|kontanter|likvider|gotowka|现金|可用资金|現金|預り金|예수금|현금"
)
_BESIDE_CASH = (
    "and|balances?|equivalents?|investments?|money|market|funds?|ftx|account|sweep|core|total|net"
    f"|free|available|settled|uninvested|position|alternatives?|other|in|us|dollars?|{_CURRENCY}"
)
_CASH = re.compile(
    rf"(({_BESIDE_CASH}) )*({_CASH_WORD})( ({_CASH_WORD}|{_BESIDE_CASH}))*|pending activity"
)
_TOTAL = re.compile(
    rf"((grand|account|portfolio|positions|sub) ?)?(({TOTAL_WORD})s?|sum|gesamtwert|gesamtsumme)"
    r"( (account|portfolio|market|value|assets|holdings|positions))*"
)


def is_weight(label: str) -> bool:
    return bool(_WEIGHT.fullmatch(key(label)))


def says_percent(label: str) -> bool:
    return bool(re.search("%|pct|percent", label, re.I))


def is_shares(label: str) -> bool:
    return bool(_SHARES.fullmatch(key(label)))


def money_rank(label: str) -> int | None:
    """How surely a label names a position's worth, 0 being surest; None if it does not."""
    whole = re.sub(r"[\W_]", "", without_accents(label))  # with any remark, as in Value (EUR)
    ranks = [r for r, words in enumerate(_MONEY) for k in (key(label), whole) if words.fullmatch(k)]
    return None if NOT_WORTH.search(whole) else min(ranks, default=None)


def names_amount(label: str) -> bool:
    """Whether a label names weights, money or shares."""
    named = is_weight(label) or is_shares(label) or money_rank(label) is not None
    return named or bool(VAGUE_WEIGHT.fullmatch(key(label)))


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(CURRENCIES, text))


def currency_in(text: str) -> str:
    """The code that a text such as "USD Cash" or "€600" names, "$" for some dollar, or nothing."""
    found = re.search(f"(?<![A-Za-z])({CURRENCIES})(?![A-Za-z])", text) or re.search("[$€£¥]", text)
    sign = found[0] if found else ""
    return {"€": "EUR", "£": "GBP"}.get(sign, sign)


def is_cash(name: str) -> bool:
    """True of "Cash & Money Market", "(cash)" and "EUR", but not of "Cash Converters"."""
    return is_currency(name) or bool(_CASH.fullmatch(_words(name)))


def is_total(name: str) -> bool:
    """True of "Account Total", but not of "Total SA"."""
    return bool(_TOTAL.fullmatch(_words(name)))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", without_accents(name)))
