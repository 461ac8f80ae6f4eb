"""Bytes and matrices that stay on disk. No file is held open or mapped between reads."""

import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from myocore.types import Array
from offline.formats import limits
from offline.formats.problems import damaged, reading, truncated

_SMALL_BYTES = limits.MB


class StoredMatrix(ABC):
    """A two-dimensional array on disk. Index it with two slices."""

    shape: tuple[int, int]
    ndim = 2

    @abstractmethod
    def __getitem__(self, key: tuple[slice, slice]) -> Array: ...

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def T(self) -> "StoredMatrix":
        return _Transposed(self)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        limits.require_within(self.size, limits.LOADED_BYTES, "values in one array")
        return np.asarray(self[:, :], dtype)


Matrix: TypeAlias = Array | StoredMatrix


class _Transposed(StoredMatrix):
    def __init__(self, original: StoredMatrix) -> None:
        self._original, self.shape = original, original.shape[::-1]

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        return self._original[key[::-1]].T


class _ScratchFile:
    """A temporary file that is deleted when nothing refers to it any more."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        with tempfile.NamedTemporaryFile(prefix="myoloop-", delete=False) as file:
            self.path = Path(file.name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            file.writelines(pieces)


@dataclass(frozen=True)
class Blob:
    """A run of bytes, in memory or in a file."""

    store: bytes | Path | _ScratchFile
    offset: int
    size: int

    @classmethod
    def of_file(cls, path: Path) -> "Blob":
        return cls(path, 0, path.stat().st_size)

    @classmethod
    def collect(cls, pieces: Iterable[bytes], size: int, in_memory: bool = True) -> "Blob":
        """Keep decompressed data: in memory if it is small, otherwise in a temporary file."""
        pieces = _exactly(pieces, size)
        small = in_memory and size <= limits.LOADED_BYTES
        return cls(b"".join(pieces) if small else _ScratchFile(pieces), 0, size)

    def part(self, start: int, size: int) -> "Blob":
        if not 0 <= start <= start + size <= self.size:
            raise truncated()
        return replace(self, offset=self.offset + start, size=size)

    def read(self) -> bytes:
        if isinstance(self.store, bytes):
            return self.store[self.offset : self.offset + self.size]
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return file.read(self.size)

    @property
    def path(self) -> Path:
        assert not isinstance(self.store, bytes)
        return self.store if isinstance(self.store, Path) else self.store.path

    def matrix(self, dtype: Any, shape: tuple[int, ...], order: Literal["C", "F"] = "C") -> Matrix:
        """View the first bytes as an array. A large two-dimensional one stays on disk."""
        dtype = np.dtype(dtype)
        part = self.part(0, prod(shape) * dtype.itemsize)
        if isinstance(part.store, bytes):
            values = np.frombuffer(part.store, dtype, prod(shape), part.offset)
        elif len(shape) == 2 and part.size > _SMALL_BYTES:
            return _FileMatrix(part, dtype, (shape[0], shape[1]), order)
        else:
            limits.require_within(part.size, limits.LOADED_BYTES, "bytes in one array")
            values = np.frombuffer(part.read(), dtype)
        return values.reshape(shape, order=order)

    def frames(self, dtype: Any, width: int, name: str) -> Matrix:
        """View headerless samples, with all channels of one sample together."""
        count, rest = divmod(self.size, max(width, 1) * np.dtype(dtype).itemsize)
        if rest or not count or width < 1:
            raise truncated(f"{name}, which should hold whole samples of {width} channels,")
        return self.matrix(dtype, (count, width))


class _FileMatrix(StoredMatrix):
    def __init__(
        self, blob: Blob, dtype: np.dtype, shape: tuple[int, int], order: Literal["C", "F"]
    ) -> None:
        self._blob, self._dtype, self.shape, self._order = blob, dtype, shape, order

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        # Mapped pages count as memory until they are unmapped, so each read maps afresh.
        blob = self._blob
        with reading(blob.path):
            mapped = np.memmap(blob.path, self._dtype, "r", blob.offset, self.shape, self._order)
            return np.array(mapped[key])


def _exactly(pieces: Iterable[bytes], size: int) -> Iterable[bytes]:
    for piece in pieces:
        size -= len(piece)
        if size < 0:
            raise damaged("compressed data is longer than it declares")
        yield piece
    if size:
        raise truncated()
