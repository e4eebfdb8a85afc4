"""Compile the solver as a step of its own, so that no other step seems to hang."""

from grid import console
from lmps.errors import InputError


def compile_solver(shared: bool = False) -> None:
    from lmps.jit.machine_code import SHARED, is_compiled

    if shared or not is_compiled():
        from lmps.solver import compilation

        console.say(compilation.notice())
        with console.progress("Compiling") as show:
            try:
                (compilation.compile_shared if shared else compilation.compile_if_needed)(show)
            except PermissionError as error:
                raise InputError(f"--shared must write to {SHARED}: {error}.") from error
