"""The one way in which this project compiles a hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable.

    There are no threads and no fast-math, so results do not depend on the number of cores.
    Numba notices an edit to a kernel's own file only: after changing a kernel that kernels in
    other files call, run `make clean`.
    """
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return cast(Function, numba.njit(error_model="numpy")(function))
