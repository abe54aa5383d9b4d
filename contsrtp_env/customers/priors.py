"""Where the hidden price sensitivity θ comes from: a list of candidates, or a continuum."""

from typing import Protocol

import numpy as np

from ..arrays import BoolArray, FloatArray

# A θ is a level times a shape. The level is log-uniform; each slot's weight in the shape is
# uniform, and the weights are then scaled to a mean of 1.
LEVELS = (0.72, 1.4)
SLOT_WEIGHTS = (0.2, 1.8)


class Prior(Protocol):
    def sample(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Independent draws of θ. Shape: (count, slots)."""


class FinitePrior:
    """The paper's prior: `mass[k]` on each of a few `candidates[k]`."""

    def __init__(self, candidates: FloatArray, mass: FloatArray) -> None:
        self.candidates, self.mass = candidates, mass
        self._edges = mass.cumsum()[:-1]

    def sample(self, rng: np.random.Generator, count: int) -> FloatArray:
        return self.candidates[self._edges.searchsorted(rng.random(count), side="right")]


class ContinuousPrior:
    """Every level and shape, scaled so that θ·p is about the level at an average price."""

    def __init__(self, prices: FloatArray) -> None:
        self._slots = prices.shape[1]
        self._unit = 1 / prices.sum(axis=1).mean()
        self.dimensions = 1 + self._slots

    def theta(self, points: FloatArray) -> FloatArray:
        """Map the unit cube, on which this prior is uniform, to θ: (..., dimensions) in."""
        level = LEVELS[0] * (LEVELS[1] / LEVELS[0]) ** points[..., :1]
        weights = SLOT_WEIGHTS[0] + (SLOT_WEIGHTS[1] - SLOT_WEIGHTS[0]) * points[..., 1:]
        theta: FloatArray = self._unit * level * weights / weights.mean(axis=-1, keepdims=True)
        return theta

    def sample(self, rng: np.random.Generator, count: int) -> FloatArray:
        return self.theta(rng.random((count, self.dimensions)))

    def covers(self, theta: FloatArray) -> BoolArray:
        """Whether each θ is one that this prior can draw. Shapes: (count, slots) -> (count,)."""
        level, slack = theta.mean(axis=1) / self._unit, 1 + 1e-9
        even = theta.max(axis=1) * SLOT_WEIGHTS[0] <= theta.min(axis=1) * SLOT_WEIGHTS[1] * slack
        covered: BoolArray = even & (level * slack >= LEVELS[0]) & (level <= LEVELS[1] * slack)
        return covered

    def spread(self, count: int) -> FloatArray:
        """`count` candidates with evenly spaced log-levels and unlike shapes, with no seed."""
        # Multiples of the square roots of primes fill a cube evenly (a Kronecker sequence).
        primes = [n for n in range(2, 600) if all(n % k for k in range(2, n))][: self._slots]
        shapes = np.outer(np.arange(1, count + 1), np.sqrt(primes)) % 1
        return self.theta(np.column_stack([np.linspace(0, 1, count), shapes]))
