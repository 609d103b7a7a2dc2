"""Compile a numerical kernel with numba, keeping its type annotations."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    try:
        return cast(Kernel, numba.njit(cache=True)(function))
    except RuntimeError:
        # No folder for the cache is writable, so each process compiles for itself.
        return cast(Kernel, numba.njit(function))
