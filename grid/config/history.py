"""What a new plan takes over from the earlier runs in its folder."""

from typing import Any, NamedTuple


class History(NamedTuple):
    # The digest under which each window was first stored, by that of its universe
    digests: dict[str, str]
    # These two are as in a `Plan`.
    code_token: str
    sklearn: dict[str, Any]


NO_HISTORY = History({}, "", {})
