"""Array types, and the base of the frozen objects that hold arrays."""

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Observation = NDArray[np.float32]


def finite_array(name: str, value: object) -> FloatArray:
    """A float copy of a user's array, which must hold only finite numbers."""
    try:
        given = np.asarray(value)
        # NumPy would drop an imaginary part with no more than a warning.
        array = None if given.dtype.kind == "c" else given.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None:
        raise InputError(f"{name} is not a regular array of numbers; give real numbers only")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name}{place} is NaN or infinite; give a finite number")
    return array


def spread_to(name: str, value: object, shape: tuple[int, ...], axes: str) -> FloatArray:
    """`finite_array`, repeated as NumPy would to fill `shape`. `axes` names the shape."""
    array = finite_array(name, value)
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}; give {axes}, which is {shape}") from None


class Frozen:
    """Base of the frozen dataclasses that cache what they derive from their arrays.

    The arrays are read-only, so the caches cannot go stale, and a copy can be the object itself.
    """

    def _set(self, name: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**state)  # type: ignore[misc]
