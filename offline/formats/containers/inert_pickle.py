"""Take lists, numbers and text out of a pickled NumPy array without running anything.

A pickle names functions to call. Here even NumPy's own are replaced by stand-ins that only keep
their arguments, and any other name is refused.
"""

import io
import pickle
import pickletools
import re
from typing import Any

import numpy as np

from offline.formats import limits
from offline.formats.problems import FileProblem, damaged

# Dicts and sets are left out: hashing a crafted key can take for ever.
_ALLOWED_STEPS = re.compile(
    r"PROTO|FRAME|STOP|MARK|NONE|NEW(TRUE|FALSE)|BININT[12]?|LONG1|BINFLOAT|MEMOIZE|BUILD|REDUCE|"
    r"(SHORT_)?BIN(UNICODE|BYTES)|BYTEARRAY8|(EMPTY_)?(TUPLE[123]?|LIST)|APPENDS?|"
    r"(STACK_)?GLOBAL|(LONG_)?BIN(PUT|GET)"
)


class _Kept:
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Array(_Kept): ...


class _Scalar(_Kept): ...


class _Dtype(_Kept): ...


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        kinds = {"_reconstruct": _Array, "ndarray": _Kept, "scalar": _Scalar, "dtype": _Dtype}
        if module.partition(".")[0] != "numpy" or name not in kinds:
            raise _refusal(f"{module}.{name}"[:80])
        kind = kinds[name]
        return lambda *arguments: kind(*arguments)  # a fresh object, so no state can stick to ours


def load_inert(data: bytes) -> Any:
    for step, argument, _ in pickletools.genops(data):
        if not _ALLOWED_STEPS.fullmatch(step.name):
            raise _refusal(f"the pickle step {step.name}")
        if step.name == "LONG_BINPUT":
            limits.require_within(argument or 0, len(data), "remembered objects")
    try:
        return _plain(_Unpickler(io.BytesIO(data)).load(), limits.Budget(len(data)), 0)
    except (pickle.UnpicklingError, AttributeError) as error:
        raise damaged(error) from error


def _plain(value: Any, budget: limits.Budget, depth: int) -> Any:
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, _Scalar):
        dtype, content = value.arguments
        return _values(dtype, content, budget)[0]
    budget.count_item(depth)
    if isinstance(value, _Array):
        _, shape, dtype, by_columns, content = value.state
        if not isinstance(content, list):
            return _values(dtype, content, budget).reshape(shape, order="F" if by_columns else "C")
        items = np.fromiter(_plain(content, budget, depth), object, len(content))
        return items.reshape(shape).tolist()
    if isinstance(value, list | tuple):
        budget.fits_in_memory(8 * len(value))
        return [_plain(item, budget, depth + 1) for item in value]
    raise _refusal("an object")


def _values(dtype: _Dtype, content: bytes, budget: limits.Budget) -> Any:
    code, order = dtype.arguments[0], dtype.state[1]
    if not re.fullmatch(r"[<>|=][biufU]\d{1,4}", order + code):
        raise _refusal("an unusual array")
    budget.fits_in_memory(len(content))
    return np.frombuffer(content, order + code)


def _refusal(what: str) -> FileProblem:
    return FileProblem(
        f"it asks for {what}, and only plain numbers and text are loaded, since anything else "
        "could run code. Export the discharges as a table."
    )
