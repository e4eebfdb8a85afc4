"""The best portfolio with no limit on the number of assets."""

from lmps.solver.kernels import tuning
from lmps.solver.scip.conic import can_propose, proposed_weights
from lmps.solver.search.evaluator import BestWeights, SetEvaluator


def best_of_any_size(evaluator: SetEvaluator) -> BestWeights | None:
    """By the risk LP. Where that would need very many cuts, a conic solver proposes the weights."""
    problem = evaluator.problem
    assets = problem.candidates.tolist()
    needs_cuts = problem.mandate.curved and evaluator.evaluation.qp.size == 0
    seconds = evaluator.control.state.remaining

    proposed = None
    if needs_cuts and len(assets) > tuning.MOST_CUT_ASSETS and can_propose(problem, seconds):
        proposed = proposed_weights(problem, assets, seconds)
    return evaluator.relax(proposed=proposed)
