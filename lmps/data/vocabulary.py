"""The words that data vendors put in headers, in the languages they export."""

import re
import unicodedata
from functools import lru_cache

PRICE_ROLES = ("adjusted", "close", "return")  # by preference
FIELD_ROLES = (*PRICE_ROLES, "other")

_WORDS = {
    "date": "date dates datetime timestamp time day period week month datum fecha data dato tarih "
    "tradedate pricedate datadate asofdate dtyyyymmdd дата 日期 日付 日付け 날짜",
    "ticker": "ticker tickers symbol symbols asset stock name security instrument code isin ric id "
    "permno tic company variable",
    "adjusted": "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclosingprice "
    "closeadjusted totreturnindexgrossdvds",
    "close": "close closingprice closeprice closelast price prices last lastprice pxlast value nav "
    "prc zuletzt schluss schlusskurs kurs preis ultimo cierre precio dernier cloture cours prix "
    "chiusura prezzo fechamento preco laatste slot zamkniecie ostatnio senaste simdi цена 收盘 "
    "收市 終値 종가",
    "return": "return returns ret rendite",
    "other": "open high low vol volume change chg var variation dividends dividend stocksplits "
    "capitalgains openint per pxopen pxhigh pxlow pxvolume adjopen adjhigh adjlow adjvolume vwap "
    "eroffn eroffnung hoch tief volumen apertura maximo minimo ouv plushaut plusbas massimo "
    "abertura maxima minima hoog laag otwarcie najwyzszy najnizszy wolumen max min zmiana acılıs "
    "yuksek dusuk hac fark откр макс мин объем изм 开盘 高 低 交易量 涨跌幅 始値 高値 安値 "
    "出来高 変化率 시가 고가 저가 거래량 변동",
}
_INDEX_NAMES = (
    "index indexreturns benchmark bench market marketindex indice sp500 sandp500 spx gspc dji "
    "djia dowjones ndx nasdaq100 ftse ftse100 stoxx50e sx5e eurostoxx50 stoxx600 dax dax30 dax40 "
    "cac40 ibex35 nikkei225 n225 russell2000 msciworld"
)


def _plain(label: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", label.casefold()) if c.isalnum())


_ROLES = {_plain(word): kind for kind, words in _WORDS.items() for word in words.split()}


@lru_cache(maxsize=2**14)
def role(label: str) -> str | None:
    """What a header means: date, ticker, adjusted, close, return, other, or None."""
    if label.strip() in ("+/- %", "+/-%", "%"):
        return "other"
    return _ROLES.get(_plain(re.sub(r"\s*[(\[].*[)\]]\s*$", "", label)))


def looks_like_index(name: str) -> bool:
    marked = name.startswith("^") or re.search(r"[ _.-](index|benchmark)$", name, re.IGNORECASE)
    return bool(marked) or _plain(name) in _INDEX_NAMES.split()
