"""Read a linear constraint such as "2*AAPL + Energy >= Financials". Nothing is ever evaluated."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from itertools import pairwise
from math import inf, isfinite, prod
from typing import NamedTuple

from lmps.errors import InputError, UnknownAssetError, suggest

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? ?%?(?=\s*([-+*<>=]|$))")
_OPERATOR = re.compile(r"<=|>=|==|[-+*]")
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_END_OF_NAME = re.compile(r"\s*([-+*<>=]|$)")
_SYMBOLS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "*", "\u00a0": " "})
_RELATIONS = {"<=": (-inf, 0.0), ">=": (0.0, inf), "==": (0.0, 0.0)}
_ALIKE = 0.85  # from here on, a word with brackets is taken for a misspelt name
_FORM = "Write it like 'Energy <= 0.25' or '2*AAPL + Energy >= Financials'."


class Constraint(NamedTuple):
    """least ≤ Σ factor × (the value of a name, such as a group's weight) ≤ most."""

    factors: dict[str, float]
    least: float
    most: float


class _Token(NamedTuple):
    kind: str  # "name", "number", or the operator itself
    text: str


def parse_constraint(text: str, names: Collection[str]) -> list[Constraint]:
    """One constraint, or two from the form 0.1 <= Energy <= 0.3."""
    try:
        sides: list[list[_Token]] = [[]]
        relations = []
        for token in _tokens(text.translate(_SYMBOLS), names):
            if token.kind in _RELATIONS:
                relations.append(token.kind)
                sides.append([])
            else:
                sides[-1].append(token)
        if not 1 <= len(relations) <= 2:
            raise InputError(f"It needs one of <=, >= and ==. {_FORM}")
        tickers = _numbers_that_name([token for side in sides for token in side], names)
        sums = [_sum(side, tickers) for side in sides]
        return [_compared(*pair, r) for pair, r in zip(pairwise(sums), relations, strict=True)]
    except InputError as error:
        error.args = (f"The constraint {text!r:.200} cannot be read. {error}",)
        raise


def _tokens(text: str, names: Collection[str]) -> Iterator[_Token]:
    """Names may hold spaces and hyphens, so the longest known one comes first."""
    while text.strip():
        text = text.lstrip()
        ends = [found.start() for found in _END_OF_NAME.finditer(text)]
        known = next((text[:end] for end in reversed(ends) if end and text[:end] in names), "")
        number = _NUMBER.match(text)
        operator = _OPERATOR.match(text)
        quoted = _QUOTED.match(text)
        if number and len(number[0].rstrip()) >= len(known):
            token = _Token("number", number[0])
        elif known:
            token = _Token("name", known)
        elif operator:
            token = _Token(operator[0], operator[0])
        elif quoted and quoted[0][1:-1] in names:
            yield _Token("name", quoted[0][1:-1])
            text = text[quoted.end() :]
            continue
        elif text[0] in "<>=":
            raise InputError("The relations are <=, >= and ==.")
        else:
            raise _unknown(text, text[: next(end for end in ends if end)], names)
        yield token
        text = text[len(token.text) :]


def _unknown(text: str, word: str, names: Collection[str]) -> InputError:
    """The error for a text that begins with `word`, which is no name."""
    product = re.fullmatch(r"([\d.]+) *(.+)", word)
    if product and product[2] in names:
        return InputError(f"Write {product[1]}*{product[2]}.")
    if re.fullmatch(r"\d+,\d+", word):
        return InputError("Write numbers with a decimal point.")
    of_index = re.fullmatch(r"(?i)index\s*\(\s*['\"]?(.*?)['\"]?\s*\)", word)
    if of_index and of_index[1] in names:
        return InputError(f"Write index({of_index[1]}).")
    if of_index:
        word = of_index[1]
    elif re.search(r"[()/^]", word) and not get_close_matches(word, names, cutoff=_ALIKE):
        return InputError(
            f"There is no asset or group {word!r}, and only +, - and * are operators."
        )

    quoted = _QUOTED.match(text)
    share_class = re.match(r"-\w(?![\w.])", text[len(word) :])  # as in BRK-B
    if quoted:
        word = quoted[0][1:-1]
    elif share_class:
        word += share_class[0]
    hint = suggest(word, [name for name in names if not name.startswith("index(")])
    return UnknownAssetError(f"There is no asset or group {word!r}. {hint}", [word])


def _numbers_that_name(tokens: list[_Token], names: Collection[str]) -> set[str]:
    """A number is a number, unless it is whole and could only be meant as a ticker or a code.

    That is so for Tokyo's 7203, and where the constraint would otherwise name nothing.
    """
    numbers = {token.text.strip() for token in tokens if token.kind == "number"}
    found = {text for text in numbers if text.isdigit() and text in names}
    if not any(token.kind == "name" for token in tokens):
        ambiguous = found & {"0", "1"} if len(found) > 1 else set()
    else:
        found -= {"0", "1"}
        factors = {b.text.strip() for a, b in pairwise(tokens) if a.kind == "*"}
        factors |= {a.text.strip() for a, b in pairwise(tokens) if b.kind == "*"}
        ambiguous = {text for text in found - factors if len(text) < 4}
    if ambiguous:
        raise _number_or_name(min(ambiguous))
    return found


def _number_or_name(text: str) -> InputError:
    return InputError(f"{text} is a number and a name. Write {text}.0 or '{text}'.")


def _sum(side: list[_Token], names: Collection[str]) -> dict[str | None, float]:
    """Each name's factor, and the constant under None."""
    shape = re.sub("name|number", "x", "".join(token.kind for token in side))
    if not re.fullmatch(r"[-+]?x((\*|[-+])[-+]?x)*", shape):
        raise InputError(f"A name or a number is missing. {_FORM}")
    terms: list[list[_Token]] = [[]]
    for before, token in pairwise([_Token("*", ""), *side]):
        if token.kind in "+-" and before.kind in ("name", "number"):
            terms.append([])
        terms[-1].append(token)
    total: dict[str | None, float] = defaultdict(float)
    for term in terms:
        name, factor = _product(term, names)
        total[name] += factor
    return total


def _product(term: list[_Token], names: Collection[str]) -> tuple[str | None, float]:
    """A number that is also a name, as in Tokyo, is the name if the term has no other."""
    named = [token.text for token in term if token.kind == "name"]
    numbers = [token.text.strip() for token in term if token.kind == "number"]
    ambiguous = [text for text in numbers if text in names]
    if ambiguous and not named:
        if len(ambiguous) > 1:
            raise _number_or_name(ambiguous[0])
        named = [numbers.pop(numbers.index(ambiguous[0]))]
    if len(named) > 1:
        raise InputError(f"{named[0]} times {named[1]} is not linear.")

    factor = prod(map(_value, numbers))
    if not isfinite(factor):
        raise InputError("A number in it is too large.")
    minus_signs = sum(token.kind == "-" for token in term)
    name = named[0] if named else None
    return name, factor * (-1) ** minus_signs


def _value(number: str) -> float:
    if "%" in number:
        return float(number.rstrip("% ")) / 100
    return float(number)


def _compared(
    left: dict[str | None, float], right: dict[str | None, float], relation: str
) -> Constraint:
    factors = {name: left[name] - right[name] for name in [*left, *right] if name is not None}
    if not factors:
        raise InputError(f"It names no asset or group. {_FORM}")
    constant = right[None] - left[None]
    least, most = _RELATIONS[relation]
    return Constraint(factors, least + constant, most + constant)
