"""How the engine's kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Cached on disk, and free of the GIL so that grids run side by side in threads."""
    # Not all of fastmath: the kernels use infinities.
    flags = {"reassoc", "contract", "arcp", "nsz", "afn"}
    compile_ = numba.njit(cache=True, nogil=True, fastmath=flags, error_model="numpy")
    return cast(Function, compile_(function))
