"""Find a market's assets under the names that other files give them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

_SUFFIX = re.compile(r"(?i)([.:][a-z]{1,4}| [a-z]{2}( equity)?)$")  # SAP.DE and SAP GY have one.


class Spell(NamedTuple):
    """A time in an index, or under a name, with both dates included."""

    asset: str  # It is spelled as in the market, if the market has the asset.
    start: str  # This is empty if the spell runs from the outset.
    end: str | None


# For each other identifier, this says which assets had it and when.
Aliases = Mapping[str, Sequence[Spell]]


class Names:
    """Names match whatever their case and punctuation, so that BRK.B is BRK-B and 0700 is 700."""

    def __init__(self, assets: Sequence[str], aliases: Aliases | None = None) -> None:
        self.assets = list(assets)
        self.known = set(assets)
        counts = Counter(map(_key, assets))
        self._by_key = {_key(name): name for name in assets if counts[_key(name)] == 1}
        self._spells: dict[str, list[Spell]] = {}
        for alias, spells in (aliases or {}).items():
            for spell in spells:
                if spell.asset in self.known:
                    self._spells.setdefault(_key(alias), []).append(spell)

    def find(self, text: str) -> str | None:
        """Return the asset that has this name, or had it last."""
        if text in self.known:
            return text
        key = _key(text)
        if key in self._by_key:
            return self._by_key[key]
        spells = self._spells.get(key)
        if not spells:
            return None

        last = max(spell.end or "" for spell in spells)
        latest = {spell.asset for spell in spells if (spell.end or "") == last}
        return latest.pop() if len(latest) == 1 else None

    def among(self, texts: Iterable[str]) -> set[str]:
        """Return the assets that these texts name."""
        return set(filter(None, map(self.find, set(texts))))

    def listed_as(self, text: str) -> str | None:
        """Find an asset whose name differs only by an exchange's suffix, or by punctuation."""
        stem = _SUFFIX.sub("", text)
        return self.find(stem) if stem != text else self._by_stem.get(_key(text))

    @cached_property
    def _by_stem(self) -> dict[str, str]:
        squeezed = {_key(name).replace(".", ""): name for name in self.assets}
        return squeezed | {_key(_SUFFIX.sub("", name)): name for name in self.assets}

    def during(self, text: str, start: str, end: str | None) -> list[str]:
        """List the assets that had this name at some time then. A ticker may be used again."""
        found = set()
        for spell in self._spells.get(_key(text), []):
            ends_before = spell.end and spell.end < start
            starts_after = end and end < spell.start
            if not ends_before and not starts_after:
                found.add(spell.asset)
        if found:
            return sorted(found)
        return [self.find(text) or text]


@lru_cache(maxsize=2**16)
def _key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).casefold().strip("=\"' *\0").rstrip(".")
    return re.sub(r"[ ./_-]", ".", plain).lstrip("0") or plain


def usual_spellings(counts: Counter[str]) -> dict[str, str]:
    """Map each text to the most common one that differs from it only in case, form or spacing."""
    plain = {text: unicodedata.normalize("NFKC", text).casefold() for text in counts}
    keys = {text: " ".join(own.strip(" .\0\x1a").split()) for text, own in plain.items()}
    usual = {keys[text]: text for text, _ in reversed(counts.most_common())}
    usual[""] = ""
    return {text: usual[key] for text, key in keys.items()}
