"""The column names that say what a column holds. Supporting a vendor means adding words here.

Each list is in order of preference, and is written without spaces or signs.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from data_loaders.options import Kind


def without_accents(text: str) -> str:
    """The text in lower case, without accents and with plain forms of wide characters."""
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", apart))


def _ranked(words: str) -> dict[str, int]:
    return {word: rank for rank, word in enumerate(dict.fromkeys(without_accents(words).split()))}


DATES = _ranked(
    """date dates dlycaldt mthcaldt caldt trddt trdmnt tradedate tradingdate datadate pricedate
    navdate asofdate asof observationdate exchangedate datum fecha 日期 交易日期 交易月份 日付 날짜
    일자 дата tarih dato päivämäärä tanggal ngày ημερομηνία 年月日 datetime timestamp data dt
    day tag jour weekending week monthend yyyymmdd yyyymm yearmonth
    month monat period time quarter year jahr"""
)
ASSETS = _ranked(
    """permno stkcd gvkey secid securityid assetid asset ticker tickers symbol symbols tscode ric
    isin sedol cusip figi instrument security stock fund code tic sym 证券代码 股票代码 代码
    종목코드 銘柄コード コード тикер id permco name"""
)
_ADJUSTED = """totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex adjclose adjustedclose
    closeadj adjusted adjprice adjustedprice adjprcwd adjustmentclose
    調整後終値 終値調整値 수정종가"""
_CLOSES = """close closelast closeprice closingprice pxclose schlusskurs schluss cierre clôture
    chiusura fechamento slotkoers zamknięcie stängningskurs slutkurs sluttkurs lukkekurs päätöskurs
    kapanış záróár închidere penutupan κλείσιμο закрытие 收盘价 收盘 收盤價 收盤 終値 종가"""
_OTHER_PRICES = """last price prices prc dlyprc mthprc clsprc nav zuletzt kurs último dernier
    laatste ostatnio senaste sidste siste viimeisin şimdi terakhir цена"""
# Total returns come before price returns, and adjusted prices before raw ones.
VALUES: dict[Kind, dict[str, int]] = {
    "returns": _ranked(
        """totalreturn ret dlyret mthret dretwd wretwd mretwd daytodaytotreturngrossdvds trt1m
        return returns simplereturn dailyreturn weeklyreturn monthlyreturn rendite 收益率 retx
        dlyretx mthretx dretnd wretnd mretnd logreturn logreturns logret lnret"""
    ),
    "prices": _ranked(f"{_ADJUSTED} pxlast {_CLOSES} lastprice {_OTHER_PRICES}"),
}
ADJUSTED = _ranked(_ADJUSTED)
PREVIOUS_CLOSES = _ranked(
    "preclose prevclose previousclose prevcloseprice 前收盘 前收盘价 昨收 昨收价"
)
_KINDS = {word: kind for kind, words in VALUES.items() for word in words}
NEUTRAL = _ranked("value values wert")
OTHER_FIELDS = _ranked(
    """open high low volume vol change chg pctchg pctchange changepercent chgpct1d dividend
    dividends dividendamount divcash stocksplits splitfactor splitcoefficient capitalgains adjopen
    adjhigh adjlow adjvolume openint openinterest vwap turnover amount trades marketcap prevclose
    preclose bid ask pxopen pxhigh pxlow pxvolume pxbid pxask curmktcap eröffnung eröffn erster
    hoch tief volumen stuecke ouverture ouv plushaut plusbas variation apertura máximo mínimo
    massimo minimo volumi var abertura máxima mínima otwarcie najwyzszy najnizszy wolumen tickvol
    开盘 开盘价 最高 最高价 最低 最低价 成交量 成交额 交易量 涨跌幅 涨跌额
    振幅 换手率 始値 高値 安値 出来高 openprice highprice lowprice
    시가 고가 저가 거래량 거래대금 등락률
    開盤價 最高價 最低價 открытие откр макс мин объём изм açılış yüksek düşük hacim"""
)
# Fields that no one would use as the name of an asset, unlike OPEN, LOW, RET or NAV.
NEVER_ASSETS = _ranked(
    f"{_CLOSES} adjclose adjustedclose lastprice price pxlast return returns volume pxvolume"
)
MONEY_TRADED = _ranked("dollarvolume dollarvol moneytraded valuetraded tradedvalue quotevolume")
VOLUMES = _ranked("volume vol pxvolume dlyvol volumen")
# Shares were traded at the raw price, so that comes first.
TRADED_PRICES = _ranked(f"{_CLOSES} pxlast lastprice {_OTHER_PRICES} {_ADJUSTED}")
ROW_COUNTERS = _ranked("index row no nr n id unnamed0 level0")
CRSP_FIELDS = _ranked("ret retx dlret dlyret dlyretx mthret mthretx prc dlyprc mthprc")
_PERCENT_FIELDS = _ranked(
    "daytodaytotreturngrossdvds trt1m chgpct1d pctchg changepercent 涨跌幅 percent"
)

CURRENCIES = "USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|SEK|NOK|DKK|INR|KRW|BRL|ZAR"
CURRENCIES += "|PLN|CZK|HUF|TRY|RUB|MXN|TWD|ILS"
_UNIT = re.compile(rf"[-–%$€£¥]|[(\[].*[)\]]|(in )?({CURRENCIES}|%|percent)|units?|shares|没有单位")


@lru_cache(maxsize=1 << 17)
def key(label: str) -> str:
    """A label without case, accents, spaces, signs, numbering or a remark in brackets."""
    return re.sub(r"^\d\. |[(\[].*[)\]]$|\.\d+$|[\W_]", "", without_accents(label))


def kind_of(label: str) -> Kind | None:
    """Whether a label says prices or returns; None if it says neither."""
    return _KINDS.get(key(label))


def first_heading(wanted: Iterable[str], labels: Iterable[str]) -> str | None:
    """The label that has the first of the wanted headings, if any has one."""
    labels = list(filter(None, labels))
    for heading in wanted:
        exact = [label for label in labels if label.casefold() == heading.casefold()]
        if found := exact or [label for label in labels if key(label) == key(heading) != ""]:
            return found[0]
    return None


def is_field(label: str) -> bool:
    """Whether a label names a quantity, such as Close or Volume."""
    word = key(label)
    return word in _KINDS or word in NEUTRAL or word in OTHER_FIELDS


def is_heading(label: str) -> bool:
    """Whether a label is a known word for dates, asset names or a field."""
    return key(label) in DATES or key(label) in ASSETS or is_field(label)


def is_unit(label: str) -> bool:
    """Whether a label is only a unit, such as USD or %."""
    return bool(_UNIT.fullmatch(label))


def is_term(label: str) -> bool:
    """Whether a label may name a point of a yield curve, as "3 Mo", "10Y" and DGS10 do."""
    term = r"\d\W?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)(\b|_)"
    return bool(re.search(rf"{term}|^(dgs|dtb|gs|tb)\d", label, re.I))


def says_log(label: str) -> bool:
    """True of "log_ret" and "AAA log return"."""
    return bool(re.search(r"(^|[\W_])(log|ln)[\W_]?ret(urns?)?($|[\W_])", label, re.I))


def says_shares(label: str) -> bool:
    """True of "Shares" and "share_volume"."""
    return bool(re.search(r"(\b|_)(shares|share.?vol\w*|qty|quantity)(\b|_)", label, re.I))


def says_percent(label: str, whole: float = 1.0) -> bool:
    """True of "Fund (%)" and "Return %", but not of a bond's name such as "Treasury 2.5 %".

    Where 100% is another `whole` than 1, as in basis points, "fee_pct" and "% p.a." say so too.
    """
    sign_or_word = r"(^|[^\d\s])\s*%|(?i:per ?cent)|(\b|_)pct(\b|_)|Pct\b|_PCT"
    if whole != 1 and re.search(sign_or_word, label):
        return True
    may_be = label.endswith(("%", ")", "]"))
    marked = may_be and re.search(r"[(\[](in )?(%|percent)[)\]]$|(^|[^\d\s])\s*%$", label)
    return bool(marked) or key(label) in _PERCENT_FIELDS
