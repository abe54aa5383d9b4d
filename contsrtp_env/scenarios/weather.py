"""Which of a scenario's targets each node gets on each day."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Protocol

import numpy as np

from ..arrays import FloatArray, IntArray


class Weather(Protocol):
    draws: int
    """How many standard normal numbers decide one day."""

    def pick(self, yesterday: IntArray, normals: FloatArray) -> IntArray:
        """Rows of the targets. Shapes: (batch,), (batch, draws) -> (batch, 1 or nodes)."""


class SharedWeather:
    """One target, drawn uniformly each morning, for the whole feeder."""

    def __init__(self, targets: int, nodes: int) -> None:
        self.draws = 1
        self._edges = np.array([NormalDist().inv_cdf(k / targets) for k in range(1, targets)])

    def pick(self, yesterday: IntArray, normals: FloatArray) -> IntArray:
        return self._edges.searchsorted(normals)


class IndependentWeather(SharedWeather):
    """A draw of its own for each node."""

    def __init__(self, targets: int, nodes: int) -> None:
        super().__init__(targets, nodes)
        self.draws = nodes


class WeatherInOrder:
    """The targets one after another, starting again after the last."""

    def __init__(self, targets: int, nodes: int) -> None:
        self.draws, self._targets = 0, targets

    def pick(self, yesterday: IntArray, normals: FloatArray) -> IntArray:
        return yesterday[:, None] % self._targets


WEATHERS: dict[str, Callable[[int, int], Weather]] = {
    "shared": SharedWeather,
    "independent": IndependentWeather,
    "in-order": WeatherInOrder,
}
