"""The few limits that matter on a given day, written out as rows of weights."""

import math
from typing import NamedTuple

import numpy as np

from contsrtp_env.arrays import BoolArray, FloatArray, IntArray
from contsrtp_env.compiled import compiled

from .problem import Problem, is_import, limit_weights


class Rows(NamedTuple):
    """A daily problem cut down to some of its limits, each in its own unit of excess."""

    cost: FloatArray  # (customers, prices)
    mean_kw: FloatArray  # (customers, 2 * slots, prices): the high means, then the low ones
    variance_kw2: FloatArray  # (customers, slots, prices)
    weight: FloatArray  # (customers, rows)
    side: IntArray  # (rows,): where in `mean_kw` each row finds its means
    slot: IntArray  # (rows,)
    z: FloatArray  # (rows,)
    bound: FloatArray  # (rows,)


def rows_of(problem: Problem, limits: IntArray) -> Rows:
    """`limits` holds flat indices into an array of shape (4, nodes, slots)."""
    mean_kw = np.concatenate([problem.high_kw, problem.low_kw], axis=1)
    return Rows(problem.cost, mean_kw, problem.variance_kw2, *_write_out(problem, limits))


@compiled
def _write_out(
    problem: Problem, limits: IntArray
) -> tuple[FloatArray, IntArray, IntArray, FloatArray, FloatArray]:
    _, nodes, slots = problem.bound.shape
    weight = np.empty((len(problem.cost), len(limits)))
    side, slot = np.empty_like(limits), np.empty_like(limits)
    z, bound = np.empty(len(limits)), np.empty(len(limits))
    for row, limit in enumerate(limits):
        kind, node, slot[row] = limit // (nodes * slots), limit // slots % nodes, limit % slots
        unit = problem.network.unit[kind, node]
        for customer, value in enumerate(limit_weights(problem.network, kind, node)):
            weight[customer, row] = value / unit
        side[row] = slot[row] if is_import(kind) else slots + slot[row]
        z[row] = problem.z[kind, node, slot[row]]
        bound[row] = problem.bound[kind, node, slot[row]] / unit
    return weight, side, slot, z, bound


def worst_limits(parent: IntArray, over: FloatArray, level: float) -> IntArray:
    """The limits whose excess is above `level`, and no less than a neighbour's of the same kind.

    Limits along a path move together, so meeting the worst of them usually meets the others.
    """
    return np.flatnonzero(_peaks(parent, over, level))


@compiled
def _peaks(parent: IntArray, over: FloatArray, level: float) -> BoolArray:
    peak = np.ones(over.shape, dtype=np.bool_)
    for kind in range(len(over)):
        for node, above in enumerate(parent):
            for slot in range(over.shape[2]):
                if not over[kind, node, slot] > level:
                    peak[kind, node, slot] = False
                if above >= 0:
                    lesser = node if over[kind, node, slot] <= over[kind, above, slot] else above
                    peak[kind, lesser, slot] = False
    return peak


@compiled
def row_sums(rows: Rows, prices: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each row's mean less its bound, and its variance."""
    mean, variance = np.zeros(len(rows.bound)), np.zeros(len(rows.bound))
    for customer, price in enumerate(prices):
        for row in range(len(mean)):
            weight = rows.weight[customer, row]
            mean[row] += weight * rows.mean_kw[customer, rows.side[row], price]
            variance[row] += weight**2 * rows.variance_kw2[customer, rows.slot[row], price]
    for row in range(len(mean)):
        mean[row] -= rows.bound[row]
    return mean, variance


@compiled
def row_excess(mean: float, variance: float, z: float) -> float:
    return mean + z * math.sqrt(max(variance, 0.0))


@compiled
def cost_of(cost: FloatArray, prices: IntArray) -> float:
    total = 0.0
    for customer, price in enumerate(prices):
        total += cost[customer, price]
    return total


@compiled
def cut_weights(rows: Rows, reference_kw: FloatArray) -> FloatArray:
    """Weights on each customer's standard deviation that never overstate a row's z · sqrt(...).

    By Cauchy-Schwarz, |u| ≥ u · v / |v| for any v, with equality at u = v. Here v holds the
    weighted deviations `reference_kw`. Shapes: (customers, slots) -> (customers, rows).
    """
    cut, squares = np.empty_like(rows.weight), np.zeros(len(rows.z))
    for customer in range(len(cut)):
        for row in range(len(squares)):
            weighted = rows.weight[customer, row] * reference_kw[customer, rows.slot[row]]
            cut[customer, row] = rows.weight[customer, row] * weighted
            squares[row] += weighted**2
    for row in range(len(squares)):
        factor = rows.z[row] / math.sqrt(squares[row]) if squares[row] > 0 else 0.0
        for customer in range(len(cut)):
            cut[customer, row] *= factor
    return cut
