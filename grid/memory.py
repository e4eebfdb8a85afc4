"""Recognise a lack of memory in its several forms, and tell the user what to do."""

import errno

# What the loader of a compiled library, C++ and a thread without a stack say when memory runs out
_SIGNS = ("failed to map segment", "cannot allocate memory", "can't start new thread", "bad_alloc")


def lack_of_memory(error: BaseException) -> str | None:
    """A message with the remedy, if this error or one of its causes is a lack of memory."""
    cause: BaseException | None = error
    while cause and not _is_for_memory(cause):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return None

    detail = f" ({str(cause)[-200:]})" if str(cause) else ""
    return (
        f"There is too little memory{detail}. Allow the process more (see ulimit -v), or use fewer "
        "assets, periods or cores. Finished solves are kept."
    )


def _is_for_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    is_system = isinstance(error, ImportError | OSError | RuntimeError)
    return is_system and any(sign in str(error).lower() for sign in _SIGNS)
