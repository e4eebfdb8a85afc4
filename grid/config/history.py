"""What a new plan takes over from the earlier runs in its folder."""

from typing import Any, NamedTuple


class History(NamedTuple):
    # The digest under which each window was first stored, by that of its universe
    digests: dict[str, str]
    code_token: str  # see `Plan.code_token`
    sklearn: dict[str, Any]  # see `Plan.sklearn`


NO_HISTORY = History(digests={}, code_token="", sklearn={})
