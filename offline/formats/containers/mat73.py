"""MATLAB 7.3 files, which are HDF5 with every array's dimensions reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from myocore.types import Array
from offline.formats import limits
from offline.formats.containers.mat5 import text_rows
from offline.formats.containers.storage import StoredMatrix
from offline.formats.problems import FileProblem, damaged, reading


def load_mat73(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return _Walker(path, file).fields(file, depth=0)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except RuntimeError as error:
        raise damaged(error) from error


class _Dataset(StoredMatrix):
    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self._path, self._name, self.shape = path, dataset.name, dataset.shape[::-1]

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        with reading(self._path), _opened(self._path) as file:
            return file[self._name][key[::-1]].T


class _Walker:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file = path, file
        self._budget = limits.Budget(path.stat().st_size)

    def fields(self, group: h5py.Group, depth: int) -> dict[str, Any]:
        names = [name for name in group if isinstance(name, str) and not name.startswith("#")]
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in names):
            raise _points_elsewhere()
        return {name: self._value(group[name], depth + 1) for name in names}

    def _value(self, node: Any, depth: int) -> Any:
        self._budget.count_item(depth)
        if isinstance(node, h5py.Group):
            return None if "MATLAB_sparse" in node.attrs else self.fields(node, depth)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return None
        if node.external or node.is_virtual:
            raise _points_elsewhere()
        kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
        if node.attrs.get("MATLAB_empty"):  # its contents are dimensions, not values
            return "" if kind == "char" else np.empty((0, 0), object if kind == "cell" else float)
        is_cell = h5py.check_ref_dtype(node.dtype) is h5py.Reference
        if not is_cell and node.dtype.kind not in "biuf":
            return None
        small = self._budget.fits_in_memory(node.nbytes)
        if not small and node.ndim == 2 and not is_cell and kind != "char":
            return _Dataset(self._path, node)
        limits.require_within(node.nbytes, limits.LOADED_BYTES, "bytes in one array")
        values = np.atleast_2d(node[()]).T
        if kind == "char":
            text = values.astype("<u2").tobytes(order="F").decode("utf-16-le", "replace")
            return text_rows(text, len(values))
        return self._cell(values, depth) if is_cell else values

    def _cell(self, references: Array, depth: int) -> Array:
        items = (self._value(self._file[ref], depth + 1) for ref in references.flat)
        return np.fromiter(items, object, references.size).reshape(references.shape)


def _points_elsewhere() -> FileProblem:
    return FileProblem("it links to data in other files. Save it again from MATLAB.")
