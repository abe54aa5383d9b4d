"""Lagrangian relaxation: with a charge on each limit, every node can choose alone."""

from typing import NamedTuple

import numpy as np

from contsrtp_env.arrays import FloatArray, IntArray
from contsrtp_env.compiled import compiled

from .rows import Rows, cut_weights

# A multiplier's step grows while its direction holds, and shrinks when it turns.
_GROW, _SHRINK = 1.4, 0.55


class Relaxation(NamedTuple):
    """Feasible prices cost at least `lower_bound` plus the sum of their `reduced_cost`."""

    lower_bound: float
    multiplier: FloatArray  # (rows,)
    prices: IntArray  # (customers,): the cheapest under the charges
    reduced_cost: FloatArray  # (customers, prices): how much dearer than those, not negative


@compiled
def relax(
    rows: Rows, near: IntArray, start: FloatArray, first_step: FloatArray, iterations: int
) -> Relaxation:
    """Climb the dual from the multipliers `start`, with the roots made linear at prices `near`.

    Any multipliers that are not negative give a valid bound. Better ones only give a higher one.
    """
    cut, deviation_kw = cut_weights(rows, near), np.sqrt(rows.variance_kw2)
    multiplier, step, direction = start.copy(), first_step.copy(), np.zeros(len(start))
    charged, prices = np.empty_like(rows.cost), near.copy()
    best_bound, best = -np.inf, start.copy()
    for _ in range(iterations):
        bound = _choose(rows, cut, deviation_kw, multiplier, charged, prices)
        if bound > best_bound:
            best_bound, best = bound, multiplier.copy()
        for row in range(len(multiplier)):
            heading = 1.0 if _linear_excess(rows, cut, deviation_kw, prices, row) > 0 else -1.0
            if heading > 0 or multiplier[row] > 0:
                if direction[row]:
                    step[row] *= _GROW if heading == direction[row] else _SHRINK
                multiplier[row] = max(multiplier[row] + heading * step[row], 0.0)
                direction[row] = heading
    _choose(rows, cut, deviation_kw, best, charged, prices)
    for customer, price in enumerate(prices):
        least = charged[customer, price]
        for other in range(charged.shape[1]):
            charged[customer, other] -= least
    return Relaxation(best_bound, best, prices, charged)


@compiled
def _choose(
    rows: Rows,
    cut: FloatArray,
    deviation_kw: FloatArray,
    multiplier: FloatArray,
    charged: FloatArray,
    prices: IntArray,
) -> float:
    """Fill in the `charged` costs and the `prices` that minimise them. Returns the dual value."""
    value, options = 0.0, rows.cost.shape[1]
    for row in range(len(multiplier)):
        value -= multiplier[row] * rows.bound[row]
    on_mean, on_deviation = np.zeros(rows.mean_kw.shape[1]), np.zeros(deviation_kw.shape[1])
    for customer in range(len(prices)):
        for row in range(len(multiplier)):
            on_mean[rows.side[row]] += multiplier[row] * rows.weight[customer, row]
            on_deviation[rows.slot[row]] += multiplier[row] * cut[customer, row]
        for price in range(options):
            charged[customer, price] = rows.cost[customer, price]
        for table, charges in ((rows.mean_kw, on_mean), (deviation_kw, on_deviation)):
            for index, charge in enumerate(charges):
                if charge:
                    for price in range(options):
                        charged[customer, price] += charge * table[customer, index, price]
                    charges[index] = 0.0
        best, least = 0, np.inf
        for price in range(options):
            if charged[customer, price] < least:
                best, least = price, charged[customer, price]
        prices[customer] = best
        value += least
    return value


@compiled
def _linear_excess(
    rows: Rows, cut: FloatArray, deviation_kw: FloatArray, prices: IntArray, row: int
) -> float:
    over: float = -rows.bound[row]
    for customer, price in enumerate(prices):
        over += rows.weight[customer, row] * rows.mean_kw[customer, rows.side[row], price]
        over += cut[customer, row] * deviation_kw[customer, rows.slot[row], price]
    return over
