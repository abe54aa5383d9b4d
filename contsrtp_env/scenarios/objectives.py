"""The aggregator's cost of one node's day (the paper's f, §II-A), and its expectation (eq. 9)."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..arrays import FloatArray
from ..compiled import compiled
from ..customers.population import Population
from ..errors import InputError, check_choice

CostFunction = Callable[[FloatArray, FloatArray], FloatArray]

QUASI_RANDOM_DRAWS = 256
_REMEMBERED_COSTS = 2_000_000


class Objective(Protocol):
    def realised(self, load_kw: FloatArray, target_kw: FloatArray) -> FloatArray:
        """Each node's cost. Shapes: (batch, nodes, slots) -> (batch, nodes)."""

    def expected(self, theta: FloatArray, target_kw: FloatArray) -> FloatArray:
        """Each node's expected cost at each price. Shapes: (nodes, slots) -> (nodes, prices)."""


def make_objective(objective: str | CostFunction, population: Population) -> Objective:
    """The objective that a scenario's `objective` field stands for."""
    if callable(objective):
        return SampledCost(objective, population)
    if check_choice("objective", objective, ("tracking", "peak")) == "peak":
        return SampledCost(squared_peak, population)
    return Tracking(population)


@compiled
def squared_deviation(load_kw: FloatArray, target_kw: FloatArray) -> FloatArray:
    """The paper's cost. Shapes: (batch, nodes, slots) -> (batch, nodes)."""
    batch, nodes, slots = load_kw.shape
    cost = np.empty((batch, nodes))
    for day in range(batch):
        for node in range(nodes):
            total = 0.0
            for slot in range(slots):
                total += (load_kw[day, node, slot] - target_kw[day, node, slot]) ** 2
            cost[day, node] = total
    return cost


def squared_peak(load_kw: FloatArray, target_kw: FloatArray) -> FloatArray:
    """The square of the day's highest load above the target."""
    peak_kw: FloatArray = (load_kw - target_kw).max(axis=-1)
    return np.maximum(peak_kw, 0) ** 2


class Tracking:
    """Squared deviation from the target, whose expectation has a closed form."""

    def __init__(self, population: Population) -> None:
        self._population = population

    def realised(self, load_kw: FloatArray, target_kw: FloatArray) -> FloatArray:
        return squared_deviation(load_kw, target_kw)

    def expected(self, theta: FloatArray, target_kw: FloatArray) -> FloatArray:
        response = self._population.response(theta)
        mean_kw = self._population.mean_kw(response)
        return _expected_deviation(mean_kw, self._population.variance_kw2(response), target_kw)


@compiled
def _expected_deviation(
    mean_kw: FloatArray, variance_kw2: FloatArray, target_kw: FloatArray
) -> FloatArray:
    nodes, slots, prices = mean_kw.shape
    cost = np.zeros((nodes, prices))
    for node in range(nodes):
        for slot in range(slots):
            target = target_kw[node, slot]
            for price in range(prices):
                bias_kw = mean_kw[node, slot, price] - target
                cost[node, price] += bias_kw**2 + variance_kw2[node, slot, price]
    return cost


class SampledCost:
    """Any function of a node's load and target, averaged over fixed quasi-random days.

    The draws never change, so the expectation is a pure function and can be remembered.
    """

    def __init__(self, function: CostFunction, population: Population) -> None:
        self._function, self._population = function, population
        self._normals: FloatArray | None = None
        self._remembered: dict[bytes, FloatArray] = {}

    def realised(self, load_kw: FloatArray, target_kw: FloatArray) -> FloatArray:
        # Copies, since a user's function may work in place.
        cost = np.asarray(self._function(load_kw.copy(), target_kw.copy()))
        if cost.dtype.kind not in "biuf":
            raise InputError(f"the objective returned {cost.dtype} values; return real numbers")
        if cost.shape != load_kw.shape[:-1]:
            raise InputError(
                f"the objective returned shape {cost.shape} for loads of shape {load_kw.shape}; "
                "return one cost for each day's profile, by reducing over the last axis only, "
                "as in abs(load_kw - target_kw).sum(axis=-1)"
            )
        if not np.isfinite(cost).all():
            raise InputError(
                "the objective returned NaN or infinity; return a finite cost for every load, "
                "negative ones included"
            )
        return np.ascontiguousarray(cost, dtype=np.float64)

    def expected(self, theta: FloatArray, target_kw: FloatArray) -> FloatArray:
        if len(self._remembered) * len(self._population.prices) > _REMEMBERED_COSTS:
            self._remembered.clear()
        nodes = np.column_stack([self._population.size, theta, target_kw])
        for node, row in enumerate(nodes):
            if row.tobytes() not in self._remembered:
                self._remembered[row.tobytes()] = self._average(
                    self._population.size[node], theta[node], target_kw[node]
                )
        return np.array([self._remembered[row.tobytes()] for row in nodes])

    def _average(self, size: float, theta: FloatArray, target_kw: FloatArray) -> FloatArray:
        """One node's expected costs: the population simulates each price as if it were a node."""
        prices = len(self._population.prices)
        if self._normals is None:
            self._normals = np.tile(_quasi_random_normals(self._population.draws), prices)
        load_kw = self._population.load_kw(
            np.full(prices, size),
            np.tile(theta, (QUASI_RANDOM_DRAWS, prices, 1)),
            np.tile(np.arange(prices), (QUASI_RANDOM_DRAWS, 1)),
            self._normals,
        )
        cost = self.realised(load_kw, np.broadcast_to(target_kw, load_kw.shape))
        mean: FloatArray = cost.mean(axis=0)
        return mean


def _quasi_random_normals(dimensions: int) -> FloatArray:
    """Sobol' points, moved to the centres of their cells, with unit variance on every axis."""
    from scipy.stats import norm, qmc  # Slow to import, and the env never needs it.

    points = qmc.Sobol(dimensions, scramble=False).random(QUASI_RANDOM_DRAWS)
    normals: FloatArray = norm.ppf(points + 0.5 / QUASI_RANDOM_DRAWS)
    normals /= normals.std(axis=0)
    return normals
