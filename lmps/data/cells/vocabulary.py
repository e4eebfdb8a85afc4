"""The words that data vendors put in headers, in the languages they export."""

import re
import unicodedata
from functools import lru_cache

PRICE_ROLES = ("adjusted", "close", "last", "return", "unadjusted")  # The first is preferred.
FIELD_ROLES = (*PRICE_ROLES, "factor", "delisting", "volume", "other")
NAMING_ROLES = ("ticker", "name", "identifier", "permanent")  # The first is the most readable.
CRSP_CODES = (-66, -77, -88, -99)  # CRSP writes these for a missing price or return.

# A permanent identifier stays with one security for good, where tickers, names and other
# identifiers can change. An attribute is any other code.
_WORDS = {
    "date": "date dates datetime timestamp time period datum fecha data dato tarih tradedate "
    "tradingdate pricedate datadate asofdate observationdate caldt mthcaldt dlycaldt dtyyyymmdd "
    "yyyymmdd yyyymm yearmonth unix opentime timeopen snappedat дата 日期 交易日期 日付 日付け "
    "날짜",
    "year": "year years yr yyyy jahr ano annee anno год 年",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mo mm monat mes mois mese месяц 月",
    "week": "week wk woche semana semaine",
    "day": "day dd tag dia jour giorno день 日",
    "clock": "weekday dayofweek dow hour minute",
    "counter": "index level0 unnamed0 row rownames rowid rownum obs no nr num sno slno serial",
    "ticker": "ticker tickers symbol symbols asset stock security instrument code tic htick "
    "variable tscode pair coin stockcode securitycode localcode epic tidm 股票代码 代码",
    "name": "name company companyname securityname comnam conm securitynm issuernm issuer",
    "identifier": "isin ric id cusip ncusip cusip8 cusip9 hdrcusip sedol wkn",
    "permanent": "permno lpermno gvkey secid figi permid permaticker infocode dscd securityid",
    "issue": "iid liid",
    "attribute": "permco cik sic siccd hsiccd naics gics shrcd exchcd cfacshr facpr facshr",
    "factor": "cfacpr dlycumfacpr mthcumfacpr ajexdi ajexm ajexq ajex trfd trfm splitfactor "
    "splitratio splitcoefficient cumadjfactor 复权因子",
    "delisting": "dlret delret delistingreturn delistreturn",
    "unit": "currency curr unit units wahrung devise",
    "adjusted": "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclosingprice "
    "closeadjusted totreturnindexgrossdvds",
    "close": "close closingprice closeprice closelast price prices pxlast value nav zuletzt "
    "schluss schlusskurs kurs preis ultimo cierre precio dernier cloture cours prix chiusura "
    "prezzo fechamento preco laatste slot zamkniecie ostatnio senaste simdi priceusd цена 收盘 "
    "收盘价 收市 終値 종가",
    "last": "last lastprice ltp",
    "return": "return returns ret rendite mthret dlyret totalreturn trt1m",
    "unadjusted": "prc mthprc dlyprc altprc prccd prccm",
    "volume": "vol volume volumen wolumen pxvolume adjvolume turnover amount trades marketcap "
    "mktcap shrout shares openint mthvol dlyvol hac объем 交易量 成交量 成交额 出来高 거래량",
    "other": "open high low change chg var variation dividends dividend stocksplits capitalgains "
    "per pxopen pxhigh pxlow adjopen adjhigh adjlow vwap openprice highprice lowprice prevclose "
    "preclose pctchg retx mthretx dlyretx vwretd ewretd sprtrn bid ask eroffn eroffnung hoch "
    "tief apertura maximo minimo ouv plushaut plusbas massimo abertura maxima minima hoog laag "
    "otwarcie najwyzszy najnizszy max min zmiana acılıs yuksek dusuk fark откр макс мин изм "
    "开盘 高 低 最高 最低 涨跌幅 始値 高値 安値 変化率 시가 고가 저가 변동",
}
_VOLUME = re.compile(r"volume|[ ._-]vol$|market[ _]?(cap|value)|shares[ _]?out", re.IGNORECASE)
_ADJUSTED = re.compile(
    r"(?<!un)(?<!non)(?<!not)adj(ust(ed|ment)?)?|(?<!un)bereinigt(er)?|ajust(ee?|ado)|rettificat[oa]"
    r"|(split|div(idend)?s?|and)(?=.*adj)|[前后]?复权"
)
_TICKER = re.compile(r"(?i)\b(ticker|symbol)\b|^[a-z]*(ticker|symbol)$")
_INDEX_NAMES = (
    "index indexreturns benchmark bench market marketindex indice sp500 sandp500 spx gspc dji "
    "djia dowjones ndx nasdaq100 ftse ftse100 stoxx50e sx5e eurostoxx50 stoxx600 dax dax30 dax40 "
    "cac40 ibex35 nikkei225 n225 russell2000 msciworld"
)
_INDICES = frozenset(_INDEX_NAMES.split())


def without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def spaced_out(label: str) -> str:
    """Put spaces between the words of a label such as MarketValue."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)


def _plain(label: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", label.casefold()) if c.isalnum())


_ROLES = {_plain(word): kind for kind, words in _WORDS.items() for word in words.split()}


@lru_cache(maxsize=2**14)
def role(label: str) -> str | None:
    """Return what a header means: one of the keys of `_WORDS`, or None."""
    if label.strip() in ("+/- %", "+/-%", "%"):
        return "other"
    # A header may have a number before it, as in "4. close", or a remark in brackets after it.
    word = _plain(re.sub(r"^\d\. |\s*[(\[].*[)\]]\s*$", "", label))
    whole = _plain(label)
    rest = _ADJUSTED.sub("", whole)
    if rest != whole:  # The field is an adjusted one, in some spelling.
        rest = re.sub(r"usd$|eur$|gbp$", "", rest)
        if rest in ("factor", "fac", "pricefactor", "cumulativefactor"):
            return "factor"
        if _ROLES.get(rest) in ("close", "last", "unadjusted") or rest in ("c", "px", "closing"):
            return "adjusted"
        if _ROLES.get(rest) in ("volume", "other"):
            word = rest
    if word in _ROLES:
        return _ROLES[word]
    if _VOLUME.search(label):
        return "volume"
    return "ticker" if _TICKER.search(label) else None


@lru_cache(maxsize=2**14)
def looks_like_index(name: str) -> bool:
    marked = name.startswith("^") or re.search(r"[ _.-](index|benchmark)$", name, re.IGNORECASE)
    return bool(marked) or _plain(name) in _INDICES
