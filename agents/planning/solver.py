"""The fast daily solver: relaxation, repair, then exact search near the result.

It works on the few limits that come close to binding, checks its answer against all of them, and
goes round again with any that it overlooked. It is a pure function of the problem.
"""

import numpy as np

from contsrtp_env.arrays import FloatArray, IntArray

from .problem import TOLERANCE, Decision, Problem, excess, total_cost
from .relaxation import Relaxation, relax
from .repair import repair, sweep
from .rows import Rows, rows_of, worst_limits
from .search import improve

# A limit with less than this much of its unit to spare is worth a row before it is broken.
_CLOSE = -0.03
_DUAL_ITERATIONS = 24
_SEARCH_BUDGET = 30_000


def solve_fast(problem: Problem) -> Decision:
    prices = problem.cost.argmin(axis=1)
    lower_bound, over = total_cost(problem, prices), excess(problem, prices)
    if over.max() <= TOLERANCE:
        return Decision(prices, True, lower_bound, lower_bound)

    limits, multiplier = np.empty(0, dtype=np.int64), np.empty(0)
    for attempt in range(over.size + 2):  # Every attempt but the second adds a limit.
        fresh = worst_limits(problem.network.parent, over, _CLOSE, limits)
        limits = np.concatenate([limits, fresh])
        multiplier = np.concatenate([multiplier, np.zeros(len(fresh))])
        rows = rows_of(problem, limits)
        scale = _multiplier_scale(rows)
        step = np.where(multiplier > 0, multiplier / 8, scale / 64)
        relaxation = relax(rows, prices, multiplier, step, _DUAL_ITERATIONS)
        lower_bound = max(lower_bound, relaxation.lower_bound)
        prices, multiplier = relaxation.prices, relaxation.multiplier
        if attempt > 0:  # The first only shows which limits come close, and where to cut.
            prices, feasible, proven = _settle(rows, relaxation, scale)
        over = excess(problem, prices)
        if attempt > 0 and np.delete(over.ravel(), limits).max(initial=0) <= TOLERANCE:
            break

    cost = total_cost(problem, prices)
    if proven:
        lower_bound = cost if feasible else np.inf
    feasible = bool(over.max() <= TOLERANCE)
    return Decision(prices, feasible, cost, min(lower_bound, cost) if feasible else lower_bound)


def _settle(rows: Rows, relaxation: Relaxation, scale: FloatArray) -> tuple[IntArray, bool, bool]:
    """The best prices found for these rows, whether they are feasible, and whether proven best."""
    fine = np.clip(1.2 * relaxation.multiplier, scale / 256, scale)
    prices, feasible = repair(rows, relaxation.prices, fine)
    forbidding = np.full(len(scale), 1e9 * scale.max())
    for _ in range(20):
        if feasible or not sweep(rows, prices, forbidding):
            break
    return improve(rows, relaxation, prices, feasible, _SEARCH_BUDGET)


def _multiplier_scale(rows: Rows) -> FloatArray:
    """For each row, the charge at which its effect is as large as the differences in cost."""
    cost_spread = float(rows.cost.mean() - rows.cost.min(axis=1).mean()) or 1.0
    load_kw = float(np.abs(rows.mean_kw[:, :, :: max(1, rows.cost.shape[1] // 4)]).mean()) or 1.0
    weight = np.abs(rows.weight).max(axis=0)
    scale: FloatArray = cost_spread / load_kw / np.where(weight > 0, weight, 1 / load_kw)
    return scale
