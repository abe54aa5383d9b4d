"""Remembering the results of a pure function of arrays."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from contsrtp_env.arrays import FloatArray

Result = TypeVar("Result")

_MOST_RESULTS = 2048


class Memo(Generic[Result]):
    """Keeps the latest results, by the contents of the arrays that they came from."""

    def __init__(self) -> None:
        self._results: dict[bytes, Result] = {}

    def get(self, inputs: Iterable[FloatArray], compute: Callable[[], Result]) -> Result:
        key = hashlib.sha256(b"".join(array.tobytes() for array in inputs)).digest()
        if key not in self._results:
            if len(self._results) >= _MOST_RESULTS:
                del self._results[next(iter(self._results))]
            self._results[key] = compute()
        return self._results[key]
