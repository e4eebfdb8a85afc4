"""Compile the solver as a step of its own, so that no other step seems to hang."""

from grid import console
from lmps.errors import InputError


def compile_solver(shared: bool = False) -> None:
    """Compile with a progress bar: into the user's cache or, if `shared`, the environment."""
    # numba and the solver are slow to import, so each is imported only once it is needed.
    from lmps.door.compiling import SHARED, is_compiled

    if not shared and is_compiled():
        return

    from lmps.door.compiling import compilation

    console.say(compilation.notice())
    with console.progress("Compiling") as show_progress:
        try:
            if shared:
                compilation.compile_shared(show_progress)
            else:
                compilation.compile_if_needed(show_progress)
        except PermissionError as error:
            raise InputError(f"--shared must write to {SHARED}: {error}.") from error
