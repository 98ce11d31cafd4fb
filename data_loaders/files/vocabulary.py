"""The column names that say what a column holds. Supporting a vendor means adding words here.

Each list is in order of preference, and is written as `key` gives it.
"""

import re
from functools import lru_cache

from data_loaders.options import Kind


def _ranked(words: str) -> dict[str, int]:
    return {word: rank for rank, word in enumerate(words.split())}


DATES = _ranked(
    """date dates dlycaldt mthcaldt caldt trddt trdmnt tradedate tradingdate datadate pricedate
    navdate asofdate asof observationdate exchangedate datum fecha 日期 交易日期 交易月份 日付 날짜
    일자 дата datetime timestamp data dt day tag jour weekending week monthend yyyymmdd yyyymm
    yearmonth month monat period time quarter year jahr"""
)
ASSETS = _ranked(
    """permno stkcd gvkey secid securityid assetid asset ticker tickers symbol symbols tscode ric
    isin sedol cusip figi instrument security stock fund code tic sym 证券代码 股票代码 代码 id
    permco name"""
)
# Total returns come before price returns, and adjusted prices before raw ones.
VALUES: dict[Kind, dict[str, int]] = {
    "returns": _ranked(
        """totalreturn ret dlyret mthret dretwd wretwd mretwd daytodaytotreturngrossdvds trt1m
        return returns simplereturn dailyreturn weeklyreturn monthlyreturn rendite 收益率 retx
        dlyretx mthretx dretnd wretnd mretnd logreturn logreturns logret lnret"""
    ),
    "prices": _ranked(
        """totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex adjclose adjustedclose
        closeadj adjusted adjprice adjustedprice adjprcwd pxlast lastprice close closelast
        closeprice closingprice pxclose last price prices prc dlyprc mthprc clsprc nav schlusskurs
        schluss zuletzt kurs cierre último clôture dernier chiusura ultimo fechamento slotkoers
        zamkniecie 收盘价 收盘 收盤價 終値 종가 цена"""
    ),
}
NEUTRAL = _ranked("value values wert")
OTHER_FIELDS = _ranked(
    """open high low volume vol change chg pctchg pctchange changepercent chgpct1d dividend
    dividends dividendamount divcash stocksplits splitfactor splitcoefficient capitalgains adjopen
    adjhigh adjlow adjvolume openint openinterest vwap turnover amount trades marketcap prevclose
    preclose bid ask pxopen pxhigh pxlow pxvolume pxbid pxask curmktcap eröffnung eröffn erster
    hoch tief volumen stuecke ouverture ouv plushaut plusbas variation apertura máximo mínimo
    massimo minimo volumi var abertura máxima mínima otwarcie najwyzszy najnizszy wolumen tickvol
    开盘 开盘价 最高 最高价 最低 最低价 成交量 成交额 交易量 涨跌幅 涨跌额
    振幅 换手率 始値 高値 安値 出来高"""
)
# Fields that no one would use as the name of an asset, unlike OPEN, LOW, RET or NAV.
NEVER_ASSETS = _ranked(
    "close adjclose adjustedclose closeprice lastprice price pxlast return returns volume pxvolume"
)
ROW_COUNTERS = _ranked("index row no nr n id unnamed0 level0")
CRSP_FIELDS = _ranked("ret retx dlret dlyret dlyretx mthret mthretx prc dlyprc mthprc")
_PERCENT_FIELDS = _ranked(
    "daytodaytotreturngrossdvds trt1m chgpct1d pctchg changepercent 涨跌幅 percent"
)

CURRENCIES = "USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|SEK|NOK|DKK|INR|KRW|BRL|ZAR"
_UNIT = re.compile(rf"[-–%$€£¥]|[(\[].*[)\]]|(in )?({CURRENCIES}|%|percent)|units?|shares|没有单位")


@lru_cache(maxsize=4096)
def key(label: str) -> str:
    """A label without case, spaces, signs, numbering or a remark in brackets."""
    return re.sub(r"^\d\. |[(\[].*[)\]]$|\.\d+$|[\W_]", "", label.casefold())


def kind_of(label: str) -> Kind | None:
    """Whether a label says prices or returns; None if it says neither."""
    return next((kind for kind, words in VALUES.items() if key(label) in words), None)


def is_field(label: str) -> bool:
    """Whether a label names a quantity, such as Close or Volume."""
    return bool(kind_of(label)) or key(label) in NEUTRAL or key(label) in OTHER_FIELDS


def is_heading(label: str) -> bool:
    """Whether a label is a known word for dates, asset names or a field."""
    return key(label) in DATES or key(label) in ASSETS or is_field(label)


def is_unit(label: str) -> bool:
    """Whether a label is only a unit, such as USD or %."""
    return bool(_UNIT.fullmatch(label))


def says_log(label: str) -> bool:
    """True of "log_ret" and "AAA log return"."""
    return bool(re.search(r"(^|[\W_])(log|ln)[\W_]?ret(urns?)?($|[\W_])", label, re.I))


def says_percent(label: str) -> bool:
    """True of "Fund (%)" and "Return %", but not of a bond's name such as "Treasury 2.5 %"."""
    marked = re.search(r"[(\[](in )?(%|percent)[)\]]$|(^|[^\d\s])\s*%$", label)
    return bool(marked) or key(label) in _PERCENT_FIELDS
