"""What the headers and the rows' labels of fund, broker and index files mean."""

import re
from functools import lru_cache

from lmps.data.cells.vocabulary import NAMING_ROLES, role, spaced_out, without_accents

# The first pattern that a header matches gives its role. "other" is a number that must not be
# taken for a holding or a price, such as "Cost Price" or "Target Weight".
_PATTERNS = {
    "other": r"cost|basis|gain|loss|p ?(and |n)?l\b|profit|change|chn?g|return|yield|dividend"
    r"|income|average|avg|purchase|paid|einstand|kauf|revient|target|benchmark|active"
    r"|prev(ious)?\b|prior|opening|open\b|high|low\b|bid|ask|fx\b|exchange rate|accrued"
    r"|outstanding|notional|book|cap(itali[sz]ation)?\b|volume|mult|par\b|face"
    r"|ratio|perf|entwicklung|available",
    "date": r"date\b|datum|fecha|time\b|as of\b$",
    "currency": r"(currency|ccy|wahrung|devise)$",
    "price": r"price|last\b|clos(e|ing)|kurs\b|preis|prix|cours|precio|prezzo|koers|quote|mark\b"
    r"|nav$|px\b",
    "weight": r"weight|wgt|wt\b|gewicht|anteil\b|poids|peso\b|weging|alloc|percent|pct|%",
    "value": r"val(ue|eur|or|ore)?\b|worth|\w*wert\b|waarde|balance|mv\b|equity$|montant",
    "shares": r"shares?$|shares\b|shr?s\b|quantit|qty|units\b|pos(itions?)?$|stuc?k|stueck|anzahl"
    r"|menge|nominal|cantidad|aantal|bestand|anteile|titres",
    "label": r"sector|sektor|secteur|industry|branche|group|cluster|class|categor|country|region"
    r"|location|style|gics|icb|sic\b|naics|label|theme|tier|bucket|rating|type\b",
    "asset": r"isin|cusip|sedol|identifier|code\b|name\b|description|produ[ck]t|wertpapier"
    r"|bezeichnung|constituent|holdings?$",
}
_COMPILED = {kind: re.compile(rf"(?<![a-z])({words})") for kind, words in _PATTERNS.items()}
_CASH = re.compile(
    r"(?i)^\W*(\w+\W+)?(cash|liquidity|liquidit[eé]s|liquidit[aä]t?|barbestand|barmittel|efectivo"
    r"|esp[eè]ces|\w*konto|guthaben)"
    # These words must end the label, or go on as no company's name does.
    r"(\W*$|\s*[&(+/]|\W+(and|balance|equiv|invest|reserve|sweep|fund|in |usd|eur|gbp|chf|coll"
    r"|comp|posi|held|avail|acc|offs))"
    r"|money market|sweep|pending activity|^(usd|eur|gbp|chf|jpy|cad|aud|us dollars?|euros?)$"
)
_TOTAL = re.compile(
    r"(?i)\b(sub-?|grand ?)?totals?\b|^sum(me|a)?\b|gesamt|zwischensumme|^total[ei]|^totaal"
    r"|^net (assets|liquidation)|^(account|portfolio) value"
)
_TRADES = re.compile(r"(?i)trade.?date|transaction|settle|activity|proceeds|commission|valuta")


@lru_cache(maxsize=2**14)
def header_role(label: str) -> str | None:
    """Return what a side file's header means: one of the keys of `_PATTERNS`, or None."""
    if role(label) in NAMING_ROLES:
        return "asset"

    plain = without_accents(spaced_out(label)).casefold()
    words = re.sub(r"[^\w%]+|_", " ", plain).strip()
    if "%" in words and not re.search(r"\b(price|kurs)", words):  # "% of NAV" is no price.
        return "other" if _COMPILED["other"].search(words) else "weight"
    for kind, pattern in _COMPILED.items():
        if pattern.search(words):
            return kind
    if role(label) in ("adjusted", "close", "last", "unadjusted"):
        return "price"
    return None


def count_header_words(cells: list[str]) -> int:
    return sum(bool(header_role(cell)) for cell in cells if 0 < len(cell) < 60)


def lists_trades(header: list[str]) -> bool:
    return any(map(_TRADES.search, header))


def is_cash(label: str) -> bool:
    return bool(_CASH.search(label.replace("_", " "))) and not is_total(label)


def is_total(label: str) -> bool:
    return bool(_TOTAL.search(label))
