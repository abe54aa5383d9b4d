"""The fast daily solver: relaxation, repair, then search among the prices left open.

It works on the few limits that come close to binding, checks its answer against all of them, and
goes round again with any that it overlooked. It is a pure function of the problem.
"""

import numpy as np

from contsrtp_env.arrays import FloatArray, IntArray

from .beam import Beam, beam_search
from .problem import TOLERANCE, Decision, Problem, excess, total_cost
from .relaxation import Relaxation, relax
from .repair import least_excess, repair
from .rows import Rows, cost_of, rows_of, worst_limits
from .search import improve

# A limit with less than this much of its unit to spare is worth a row before it is broken.
_CLOSE = -0.04
# The relaxation's temperatures, as shares of a node's typical spread of costs.
_HOT, _WARM, _COLD = 1e-2, 2e-3, 3e-4
_SEARCH_BUDGET = 4_000
# Each beam search runs only if the proven gap is still above its share of the cost.
_BEAMS = (
    (0.001, Beam(100_000, 5, 0.4)),
    (0.004, Beam(500_000, 5, 0.25)),
    (0.006, Beam(2_000_000, 7, 0.4)),
    (0.015, Beam(4_000_000, 4, 0.15)),
    (0.030, Beam(16_000_000, 8, 0.25)),
)


def solve_fast(problem: Problem) -> Decision:
    prices = problem.cost.argmin(axis=1)
    lower_bound, over = total_cost(problem, prices), excess(problem, prices)
    if over.max() <= TOLERANCE:
        return Decision(prices, True, lower_bound, lower_bound)

    spread = float(problem.cost.mean() - lower_bound / len(prices)) or 1.0
    dearest = float(problem.cost.max(axis=1).sum()) + 1e-6 * spread
    limits, multiplier = np.empty(0, dtype=np.int64), np.empty(0)
    fresh, start = _overlooked(problem, over, limits), _HOT
    while len(fresh):
        limits = np.concatenate([limits, fresh])
        multiplier = np.concatenate([multiplier, np.zeros(len(fresh))])
        rows = rows_of(problem, limits)
        scale = _multiplier_scale(rows)
        relaxation = relax(rows, prices, multiplier, scale, start * spread, _COLD * spread)
        lower_bound, start = max(lower_bound, relaxation.lower_bound), _WARM
        prices, multiplier = relaxation.prices, relaxation.multiplier
        over = excess(problem, prices)
        if proven := lower_bound > dearest:
            break
        fresh = _overlooked(problem, over, limits)
        if not len(fresh):
            prices, feasible, proven = _settle(rows, relaxation, scale * spread)
            over = excess(problem, prices)
            fresh = _overlooked(problem, over, limits) if feasible else fresh

    if over.max() > TOLERANCE:
        prices = least_excess(problem, prices, spread)
        over = excess(problem, prices)
    cost = total_cost(problem, prices)
    if over.max() > TOLERANCE:
        return Decision(prices, False, cost, np.inf if proven else lower_bound)
    return Decision(prices, True, cost, cost if proven else min(lower_bound, cost))


def _overlooked(problem: Problem, over: FloatArray, known: IntArray) -> IntArray:
    """Limits that deserve a row: none, unless one without a row is worse than its neighbours."""
    others = over.copy()
    others.flat[known] = np.where(over.flat[known] > TOLERANCE, over.flat[known], -np.inf)
    is_known = np.zeros(over.size, dtype=np.bool_)
    is_known[known] = True
    broken = worst_limits(problem.network.parent, others, TOLERANCE)
    if is_known[broken].all():
        return broken[:0]
    close = np.union1d(broken, worst_limits(problem.network.parent, over, _CLOSE))
    return close[~is_known[close]]


def _settle(rows: Rows, relaxation: Relaxation, large: FloatArray) -> tuple[IntArray, bool, bool]:
    """The best prices found for these rows, whether they are feasible, and whether proven best.

    `large` holds, for each row, a multiplier that outweighs the differences in cost.
    """
    fine = np.clip(1.2 * relaxation.multiplier, large / 256, large)
    prices, feasible = repair(rows, relaxation.prices, fine)
    prices, feasible, proven = improve(rows, relaxation, prices, feasible, _SEARCH_BUDGET)
    for wide_gap, beam in _BEAMS:
        cost = cost_of(rows.cost, prices) if feasible else np.inf
        gap = cost - relaxation.lower_bound
        if proven or gap <= wide_gap * abs(relaxation.lower_bound):
            break
        found, holds = repair(rows, beam_search(rows, relaxation, gap, beam), 100 * large)
        if holds and cost_of(rows.cost, found) < cost:
            prices, feasible, proven = improve(rows, relaxation, found, True, _SEARCH_BUDGET)
    return prices, feasible, proven


def _multiplier_scale(rows: Rows) -> FloatArray:
    """For each row, a multiplier whose charge on a typical load is 1."""
    load_kw = float(np.abs(rows.mean_kw[:, :, 0]).mean()) or 1.0
    weight = np.abs(rows.weight).max(axis=0)
    scale: FloatArray = 1 / np.where(weight > 0, weight * load_kw, 1.0)
    return scale
