"""scikit-learn's configuration, which is local to a thread and so must be passed on."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_ONLY_FOR_DISPLAY = ("display", "print_changed_only")


def changed_config() -> dict[str, Any]:
    """The options that this thread has changed from the defaults, which a new thread has."""
    sklearn = sys.modules.get("sklearn")
    if sklearn is None:
        return {}

    with ThreadPoolExecutor(1) as pool:
        defaults = pool.submit(sklearn.get_config).result()
    return {
        name: value
        for name, value in sklearn.get_config().items()
        if value != defaults[name] and name not in _ONLY_FOR_DISPLAY
    }


def configured(changes: dict[str, Any]) -> AbstractContextManager[Any]:
    """scikit-learn is slow to import, so without changes it is left alone."""
    if not changes:
        return nullcontext()
    from sklearn import config_context

    context: AbstractContextManager[Any] = config_context(**changes)
    return context
