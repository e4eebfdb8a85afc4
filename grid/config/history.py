"""What a new plan takes over from the earlier runs in its folder."""

from typing import Any, NamedTuple


class History(NamedTuple):
    # The digest under which each window was first stored, by that of its universe
    digests: dict[str, str]
    code_token: str  # in the key of each cell that runs the user's code, after --rerun-code
    sklearn: dict[str, Any]  # what the caller has changed in scikit-learn's configuration


NO_HISTORY = History({}, "", {})
