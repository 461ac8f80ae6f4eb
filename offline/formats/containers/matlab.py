"""Take values out of a MATLAB file of any version.

Numbers arrive as matrices in MATLAB's shape, text as `str`, cells as object arrays and structs
as dicts. Anything else, such as an object or a function handle, is None.
"""

from typing import Any

import numpy as np

from myocore.types import Array
from offline.formats.containers.storage import Matrix, StoredMatrix
from offline.formats.problems import FileProblem


def is_numeric(value: Any) -> bool:
    return isinstance(value, StoredMatrix) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
    )


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def cells(value: Any) -> list[Any]:
    """List a cell's contents column by column. A bare value counts as a cell of one."""
    if value is None:
        return []
    return list(value.ravel(order="F")) if is_cell(value) else [value]


def texts(value: Any) -> list[str]:
    unwrapped = map(_unwrapped, cells(value))
    return [item.strip() if isinstance(item, str) else "" for item in unwrapped]


def matrix(fields: dict[str, Any], name: str) -> Matrix:
    value = _unwrapped(fields.get(name))
    if not is_numeric(value) or value.ndim != 2:
        raise FileProblem(f"{name} is missing or is no matrix of numbers. Export the file again.")
    return value


def vector(value: Any) -> Array:
    """Return all the numbers in `value` as floats; none if it holds anything else."""
    value = _unwrapped(value)
    return np.asarray(value, float).ravel(order="F") if is_numeric(value) else np.empty(0)


def vectors(value: Any) -> list[Array]:
    """One vector for each item of a cell; none for an empty matrix."""
    return [] if is_numeric(value) and not value.size else [vector(item) for item in cells(value)]


def number(value: Any) -> float | None:
    values = vector(value)
    return float(values[0]) if len(values) == 1 and np.isfinite(values[0]) else None


def _unwrapped(value: Any) -> Any:
    while is_cell(value) and value.size == 1:
        value = value.flat[0]
    return value
