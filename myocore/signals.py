"""Samples x channels that are read on demand, so that a long recording never fills memory."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from myocore.types import Array


class Signal(ABC):
    """A read-only float32 table. Index it like an array; `np.asarray` loads all of it."""

    shape: tuple[int, int]
    dtype = np.dtype(np.float32)
    ndim = 2

    @abstractmethod
    def read(self, start: int, stop: int, channels: slice) -> Array:
        """Return float32 samples, given 0 <= start <= stop <= len(self)."""

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Array:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        picked = np.arange(self.shape[1])[columns]
        low, high = (int(picked.min()), int(picked.max()) + 1) if picked.size else (0, 1)
        if not isinstance(rows, slice | int | np.integer):
            samples = np.arange(len(self))[rows]
            start, stop = (int(samples.min()), int(samples.max()) + 1) if samples.size else (0, 0)
            return self[start:stop, columns][samples - start]
        wanted = range(len(self))[rows]
        if isinstance(wanted, int):
            return self.read(wanted, wanted + 1, slice(low, high))[0, picked - low]
        ends = (wanted[0], wanted[-1]) if wanted else (0, -1)
        start, stop = (min(ends), max(ends) + 1) if wanted else (0, 0)
        block = self.read(start, stop, slice(low, high))[:: wanted.step]
        in_order = picked.ndim == 1 and np.array_equal(picked, np.arange(low, high))
        return block if in_order else block[:, picked - low]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self[:], dtype=dtype, copy=copy or None)


class ArraySignal(Signal):
    """A signal over an array or a memory map, times one scale or one for each channel."""

    def __init__(self, values: Array, scale: float | Array = 1.0) -> None:
        self._values = values if values.ndim == 2 else values[:, None]
        self.shape = (self._values.shape[0], self._values.shape[1])
        self._scale = np.broadcast_to(np.asarray(scale, np.float32), self.shape[1])

    def read(self, start: int, stop: int, channels: slice) -> Array:
        block = self._values[start:stop, channels]
        return np.multiply(block, self._scale[channels], dtype=np.float32, order="C")


class SpanSignal(Signal):
    """A stretch of another signal, counted from the stretch's first sample."""

    def __init__(self, whole: Signal, start: int, stop: int) -> None:
        self._whole, self._start = whole, start
        self.shape = (stop - start, whole.shape[1])

    def read(self, start: int, stop: int, channels: slice) -> Array:
        return self._whole.read(self._start + start, self._start + stop, channels)
