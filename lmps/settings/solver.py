"""The settings of one solve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from lmps.errors import InputError
from lmps.settings.declaring import Declared, declare, declare_flag
from lmps.settings.values import PARAMETERS, choice, number, whole, whole_or

Formulation = Literal["cuts", "paper", "heuristic"]
Parameter = bool | int | float | str


@dataclass(frozen=True, kw_only=True)
class SolverOptions(Declared):
    """How `solve` works. `select` and the like take the same names as keywords.

    Args:
        time_limit: Seconds for one whole solve.
        tolerance: The relative gap that counts as a proof.
        formulation: "cuts", "paper" for the printed model in plain SCIP, or "heuristic".
        scip: SCIP's parameters by name.
        log: Keep a log of the solve.
        threads: Cores for one solve, or "auto" for all of them.
        seed: Of all the solver's random choices.

    Raises:
        InputError: A value is out of range.

    Example:
        >>> import lmps
        >>> lmps.SolverOptions(time_limit=60).tolerance
        0.0001
    """

    time_limit: float = declare(7200.0, number(gt=0), "Seconds for one whole solve.")
    tolerance: float = declare(
        1e-4, number(ge=1e-7, lt=1), "The relative gap that counts as a proof."
    )
    formulation: Formulation = declare(
        "cuts",
        choice(Formulation),
        "cuts (our search), paper (the printed model in SCIP), or heuristic (no proof).",
    )
    scip: Mapping[str, Parameter] | None = declare(
        None, PARAMETERS, "SCIP's parameters by name, such as limits/nodes=100."
    )
    log: bool = declare_flag("Give each solve's incumbent, bound and nodes over time.")
    threads: int | Literal["auto"] = declare(
        1,
        whole_or("auto", least=1),
        "Cores for one solve, or auto for those that would otherwise idle.",
    )
    seed: int = declare(0, whole(0, below=2**31), "The seed of all the solver's random choices.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.threads not in (1, "auto") and self.needs_scips_tree:
            raise InputError(
                "SCIP's tree has one thread, so threads does not go with formulation 'paper' or "
                "with scip's parameters. Leave one out."
            )

    @property
    def needs_scips_tree(self) -> bool:
        return self.formulation == "paper" or bool(self.scip)
