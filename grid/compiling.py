"""Compile the solver as a step of its own, so that no other step seems to hang."""

from grid import console


def compile_solver() -> None:
    from lmps.jit.machine_code import is_compiled

    if not is_compiled():
        from lmps.solver.solve import prepare

        console.say("Compiling the solver for this processor takes a minute or two, once.")
        with console.progress("Compiling") as show:
            prepare(show)
