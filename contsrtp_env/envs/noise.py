"""Drawing a day's normal numbers, each episode from its own generator."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np

from ..arrays import FloatArray
from ..compiled import compiled


class GeneratorBatch(tuple[np.random.Generator, ...]):
    """Generators that are drawn from together many times, and so in compiled code.

    Numba advances the same generators and gives the same numbers as NumPy. Handing a generator
    over to it takes far longer than a draw, so that is done once.
    """

    @cached_property
    def handed_over(self) -> Any:
        generators = _list_of(self[0])
        for rng in self[1:]:
            _append(generators, rng)
        return generators

    def __reduce__(self) -> tuple[type["GeneratorBatch"], tuple[list[np.random.Generator]]]:
        return GeneratorBatch, (list(self),)


def draw_normals(rngs: Sequence[np.random.Generator], count: int) -> FloatArray:
    """Shape: (generators, count)."""
    if isinstance(rngs, GeneratorBatch):
        return _draw(rngs.handed_over, count)
    if len(rngs) == 1:
        return rngs[0].standard_normal((1, count))
    return np.array([rng.standard_normal(count) for rng in rngs])


@compiled
def _list_of(rng: np.random.Generator) -> Any:
    return numba.typed.List([rng])


@compiled
def _append(generators: Any, rng: np.random.Generator) -> None:
    generators.append(rng)


@compiled
def _draw(generators: Any, count: int) -> FloatArray:
    normals = np.empty((len(generators), count))
    for episode, rng in enumerate(generators):
        for index in range(count):
            normals[episode, index] = rng.standard_normal()
    return normals
