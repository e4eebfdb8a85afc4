"""Solving, certifying and exporting a window's problem. It loads the solver."""

from lmps.proof.certify import packed, prove, writable
from lmps.proof.claims import Claim, refusal
from lmps.selection.api import checked_alternatives, efficient_frontier_of, frontier_of
from lmps.selection.chain import (
    PlannedSolve,
    model_problem,
    plan_solve,
    raised_turnover_limit,
    run_chain,
)
from lmps.selection.efficient import unlimited_points
from lmps.selection.explanation import Explanation, sections_of
from lmps.selection.instance import Instance, Selection, as_market, build_instance, wanted_step
from lmps.selection.orders import Account, Orders, Shares
from lmps.selection.portfolio import Portfolio
from lmps.solver.scip.parameters import check_parameters
from lmps.solver.scip.printed_model import check_suffix, model_text
from lmps.solver.search.parallel import thread_count
from lmps.solver.solve import prepare

__all__ = [
    "Account",
    "Claim",
    "Explanation",
    "Instance",
    "Orders",
    "PlannedSolve",
    "Portfolio",
    "Selection",
    "Shares",
    "as_market",
    "build_instance",
    "check_parameters",
    "check_suffix",
    "checked_alternatives",
    "efficient_frontier_of",
    "frontier_of",
    "model_problem",
    "model_text",
    "packed",
    "plan_solve",
    "prepare",
    "prove",
    "raised_turnover_limit",
    "refusal",
    "run_chain",
    "sections_of",
    "thread_count",
    "unlimited_points",
    "wanted_step",
    "writable",
]
