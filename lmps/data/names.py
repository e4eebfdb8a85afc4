"""Find a market's assets under the names that other files give them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

from lmps.data.grouping import grouped

_SUFFIX = re.compile(r"(?i)([.:][a-z]{1,4}| [a-z]{2}( equity)?)$")  # SAP.DE, SAP GY Equity


class Spell(NamedTuple):
    """A time in an index, or under a name, with both dates included."""

    asset: str  # as the market spells it, if it has the asset
    start: str  # empty if it is from the outset
    end: str | None


Aliases = Mapping[str, Sequence[Spell]]  # for each other identifier, who had it and when


class Names:
    """Names match whatever their case and punctuation, so that BRK.B is BRK-B and 0700 is 700."""

    def __init__(self, assets: Sequence[str], aliases: Aliases | None = None) -> None:
        self.assets = list(assets)
        self.known = set(assets)
        counts = Counter(map(_key, assets))
        self._by_key = {_key(name): name for name in assets if counts[_key(name)] == 1}
        self._spells = grouped(
            (_key(alias), spell)
            for alias, spells in (aliases or {}).items()
            for spell in spells
            if spell.asset in self.known
        )

    def find(self, text: str) -> str | None:
        """The asset that has this name, or had it last."""
        if text in self.known:
            return text
        if not (spells := self._spells.get(_key(text))) or _key(text) in self._by_key:
            return self._by_key.get(_key(text))
        last = max(spell.end or "" for spell in spells)
        latest = {spell.asset for spell in spells if (spell.end or "") == last}
        return latest.pop() if len(latest) == 1 else None

    def among(self, texts: Iterable[str]) -> set[str]:
        """The assets that these name."""
        return set(filter(None, map(self.find, set(texts))))

    def listed_as(self, text: str) -> str | None:
        """An asset whose name differs from this only by an exchange's suffix, or by punctuation."""
        stem = _SUFFIX.sub("", text)
        return self.find(stem) if stem != text else self._by_stem.get(_key(text))

    @cached_property
    def _by_stem(self) -> dict[str, str]:
        squeezed = {_key(name).replace(".", ""): name for name in self.assets}
        return squeezed | {_key(_SUFFIX.sub("", name)): name for name in self.assets}

    def during(self, text: str, start: str, end: str | None) -> list[str]:
        """The assets that had this name at some time then, since a ticker may be used again."""
        spells = self._spells.get(_key(text), [])
        found = {
            s.asset for s in spells if start <= (s.end or start) and s.start <= (end or s.start)
        }
        return sorted(found) or [self.find(text) or text]


@lru_cache(maxsize=2**16)
def _key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).casefold().strip("=\"' *\0").rstrip(".")
    return re.sub(r"[ ./_-]", ".", plain).lstrip("0") or plain


def usual_spellings(counts: Counter[str]) -> dict[str, str]:
    """For each text, the most common of those that differ from it only in case, form or spacing."""
    plain = {text: unicodedata.normalize("NFKC", text).casefold() for text in counts}
    keys = {text: " ".join(own.strip(" .\0\x1a").split()) for text, own in plain.items()}
    usual = {keys[text]: text for text, _ in reversed(counts.most_common())}
    return {text: key and usual[key] for text, key in keys.items()}
