"""By what factor customers and their solar can grow before tracking alone becomes unsafe.

"Tracking alone" is each node posting the price vector that suits its own target best, under its
true θ: what a policy that ignores the grid learns to do.
"""

import dataclasses
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..grid.feeder import Feeder, circuit_of
from ..grid.margins import Operating, drop_per_kw, margins, weighted_sums
from ..grid.tree import path_sums, subtree_sums
from .scenario import Scenario, model_of

FACTORS = (1 / 256, 64.0)  # The range searched.

_BISECTIONS = 12
# A large feeder gets fewer days, since its sums over many nodes vary less.
_MOST_DAYS, _FEWEST_DAYS, _CELLS = 1_000, 20, 400_000
_MOST_THETAS, _MOST_TARGETS = 32, 20


class _Days(NamedTuple):
    """Sampled days side by side, as the slots of one long day. Shapes: (nodes, days × slots)."""

    mean_kw: FloatArray
    variance_kw2: FloatArray
    target_kw: FloatArray


def headroom(scenario: Scenario) -> FloatArray:
    """The largest safe factor on each of many sampled days, which are the same on every call.

    It is found by bisection: the limits are convex, so the safe factors are one range.
    """
    nodes, slots = scenario.feeder.nodes, scenario.slots
    count = int(np.clip(_CELLS // (nodes * slots), _FEWEST_DAYS, _MOST_DAYS))
    days = _sample_days(scenario, count)
    circuit, kvar_per_kw = circuit_of(scenario.feeder), model_of(scenario).kvar_per_kw
    operating = Operating(kvar_per_kw, scenario.min_voltage_pu, scenario.max_voltage_pu)
    drop = drop_per_kw(circuit, kvar_per_kw)
    mean = weighted_sums(circuit.parent, drop, days.mean_kw)
    z = NormalDist().inv_cdf(1 - scenario.mu)
    noise = z * _deviation_of_sums(circuit.parent, drop, days.variance_kw2)
    solar_kw = days.target_kw * scenario.local_generation
    fixed_kw, fixed_kvar = np.tile(scenario.fixed_kw, count), np.tile(scenario.fixed_kvar, count)

    low, high = (np.full(count, end) for end in FACTORS)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        factor = middle.repeat(slots)
        reach = factor * mean + np.sqrt(factor ** _variance_power(scenario)) * noise
        kept = reach <= margins(circuit, operating, fixed_kw - factor * solar_kw, fixed_kvar)
        safe = kept.all(axis=(0, 1)).reshape(count, slots).all(axis=1)
        low, high = np.where(safe, middle, low), np.where(safe, high, middle)
    return low


def _sample_days(scenario: Scenario, count: int) -> _Days:
    """Each node gets one θ and one target a day, from short lists that a typical node solves."""
    rng, nodes = np.random.default_rng(0), scenario.feeder.nodes
    thetas, mass = _short_list_of_thetas(scenario, rng)
    size = float(scenario.size[scenario.customer_nodes].mean())
    targets_kw = size * _short_list_of_targets(scenario.targets_kw)
    typical = model_of(_one_node(scenario, size))
    mean_kw, variance_kw2 = np.empty((2, len(thetas), len(targets_kw), scenario.slots))
    for row, theta in enumerate(thetas[:, None]):
        best = [typical.objective.expected(theta, kw).argmin() for kw in targets_kw[:, None]]
        response = typical.population.response(theta)
        mean_kw[row] = typical.population.mean_kw(response)[0].T[best]
        variance_kw2[row] = typical.population.variance_kw2(response)[0].T[best]

    theta_of = np.searchsorted(mass.cumsum()[:-1], rng.random((nodes, count)))
    target_of = np.tile(np.arange(count) % len(targets_kw), (nodes, 1))
    if scenario.weather == "independent":
        target_of = rng.permuted(target_of, axis=1)
    relative = scenario.size[:, None] / size
    return _Days(
        relative * mean_kw[theta_of, target_of].reshape(nodes, -1),
        relative ** _variance_power(scenario)
        * variance_kw2[theta_of, target_of].reshape(nodes, -1),
        relative * targets_kw[target_of].reshape(nodes, -1),
    )


def _variance_power(scenario: Scenario) -> int:
    """A Poisson count's variance grows as the size, a Gaussian one's as its square."""
    return 1 if scenario.counts == "poisson" else 2


def _one_node(scenario: Scenario, size: float) -> Scenario:
    """The same customers at a single node."""
    one, none = np.ones(1), np.zeros(1)
    feeder = Feeder(parent=np.array([-1]), r_ohm=one, x_ohm=one, s_max_kva=one, nominal_kv=one)
    return dataclasses.replace(
        scenario, feeder=feeder, size=size * one, fixed_kw=none, fixed_kvar=none
    )


def _deviation_of_sums(parent: IntArray, drop: FloatArray, variance_kw2: FloatArray) -> FloatArray:
    """The standard deviation of each of `weighted_sums`, for independent loads."""
    below = subtree_sums(parent, variance_kw2)
    reach = path_sums(parent, drop[:, None].copy())
    voltage = path_sums(parent, drop[:, None] * (2 * reach - drop[:, None]) * below)
    deviation: FloatArray = np.sqrt([below, below, voltage, voltage])
    return deviation


def _short_list_of_thetas(
    scenario: Scenario, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Values of θ, and the probability of each."""
    if scenario.truth == "candidates" and len(scenario.candidates) <= _MOST_THETAS:
        return scenario.candidates.copy(), scenario.prior
    draws = model_of(scenario).truth.sample(rng, _MOST_THETAS)
    return draws, np.full(_MOST_THETAS, 1 / _MOST_THETAS)


def _short_list_of_targets(targets_kw: FloatArray) -> FloatArray:
    """Targets evenly spaced in the order of their peaks."""
    count = min(len(targets_kw), _MOST_TARGETS)
    ranks = ((np.arange(count) + 0.5) * len(targets_kw) / count).astype(np.int64)
    return targets_kw[np.argsort(targets_kw.max(axis=1), kind="stable")[ranks]]
