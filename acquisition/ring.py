"""Rings in shared memory: one writer that never waits, and readers with their own cursors.

A ring's rows are numbered by the amplifier's sample clock. Arrival times are
`time.perf_counter()`, which every process on a computer shares.
"""

import os
import secrets
import sys
import threading
import time
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path
from typing import NamedTuple, Self

import msgspec
import numpy as np
import psutil

from myocore.errors import RunError
from myocore.types import Array

POLL_S = 0.002
NAME_PREFIX = "myoloop"
# The header: rows below WRITTEN are complete, and rows below CLAIMED may be changing.
_WRITTEN, _CLAIMED, _FIRST, _ENDED = range(4)
_HEADER_BYTES = 32
_attaching = threading.Lock()


class RingAddress(msgspec.Struct, frozen=True):
    """All that another process needs to read a ring. Values are stored / `scale`."""

    name: str
    capacity: int
    width: int
    dtype: str
    scale: float = 1.0


class Block(NamedTuple):
    """Consecutive samples x channels, none of them lost. `arrival_s` is the last one's.

    Just before it, `lost` samples never reached the recorder, and `overrun` samples were
    overwritten before this reader came for them.
    """

    first_sample: int
    values: Array
    arrival_s: float
    lost: int = 0
    overrun: int = 0

    @property
    def stop_sample(self) -> int:
        return self.first_sample + len(self.values)


class _Ring:
    def __init__(self, address: RingAddress, memory: SharedMemory) -> None:
        self.address, self._memory = address, memory
        capacity, buffer = address.capacity, memory.buf
        self._header: Array = np.ndarray(4, np.int64, buffer)
        self._arrivals: Array = np.ndarray(capacity, np.float64, buffer, _HEADER_BYTES)
        self._rows: Array = np.ndarray(
            (capacity, address.width), address.dtype, buffer, _HEADER_BYTES + 8 * capacity
        )

    @property
    def head(self) -> int:
        """The next sample to be written."""
        return int(self._header[_WRITTEN])

    @property
    def first_sample(self) -> int:
        """Where the writer began."""
        return int(self._header[_FIRST])

    @property
    def ended(self) -> bool:
        """True once the writer has said that nothing more will come."""
        return bool(self._header[_ENDED])

    def close(self) -> None:
        if hasattr(self, "_rows"):
            # Views of unmapped memory would crash the process, so only a copy stays.
            self._header = self._header.copy()
            del self._arrivals, self._rows
            self._memory.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class RingWriter(_Ring):
    """The one writer. It may be another process than the one that created the ring."""

    @classmethod
    def create(cls, capacity: int, width: int, dtype: str, scale: float = 1.0) -> "RingWriter":
        _remove_abandoned()
        name = f"{NAME_PREFIX}-{os.getpid()}-{secrets.token_hex(4)}"
        size = _HEADER_BYTES + capacity * (8 + width * np.dtype(dtype).itemsize)
        try:
            memory = SharedMemory(name, create=True, size=size)
        except OSError as error:
            raise RunError(f"Cannot get {size} bytes of shared memory: {error}.") from error
        return cls(RingAddress(name, capacity, width, dtype, scale), memory)

    @classmethod
    def attach(cls, address: RingAddress) -> "RingWriter":
        return cls(address, SharedMemory(address.name))

    def begin_at(self, sample: int) -> None:
        """Start the clock at `sample`. Call it before any reader attaches."""
        self._header[[_FIRST, _CLAIMED, _WRITTEN]] = sample

    def write(self, first_sample: int, rows: Array, arrival_s: float) -> None:
        """Append rows. Samples between the head and `first_sample` are marked as lost."""
        capacity, stop = self.address.capacity, first_sample + len(rows)
        self._header[_CLAIMED] = stop
        if first_sample > self.head:
            lost = np.arange(max(self.head, first_sample - capacity), first_sample)
            self._arrivals[lost % capacity] = np.nan
        rows = rows[-capacity:]
        places = np.arange(stop - len(rows), stop) % capacity
        self._rows[places], self._arrivals[places] = rows, arrival_s
        self._header[_WRITTEN] = stop

    def end(self) -> None:
        self._header[_ENDED] = 1

    def remove(self) -> None:
        """Free the memory once every process has closed it."""
        self.close()
        with suppress(FileNotFoundError):
            self._memory.unlink()


class RingReader(_Ring):
    """Reads float32 from `cursor` on, which starts at the head and may be set freely."""

    def __init__(self, address: RingAddress, cursor: int | None = None) -> None:
        super().__init__(address, _attach_untracked(address.name))
        self.cursor = self.head if cursor is None else cursor
        self._lost = self._overrun = 0

    def read(self, most: int | None = None, timeout_s: float = 0.0) -> Block | None:
        """Return up to `most` new samples, as far as the next gap; None if none came in time."""
        deadline = time.perf_counter() + timeout_s
        while True:
            ended = self.ended
            while self.cursor < self.head:
                if block := self._take(most or self.address.capacity):
                    return block
            if ended or time.perf_counter() >= deadline:
                return None
            time.sleep(POLL_S)

    def span(self, start: int, stop: int) -> Array:
        """Samples [start, stop), NaN where lost, overwritten or still to come. Keeps the cursor."""
        values = np.full((stop - start, self.address.width), np.nan, np.float32)
        first, rows, arrivals = self._copy(start, stop)
        rows[np.isnan(arrivals)] = np.nan
        values[first - start :][: len(rows)] = rows
        return values

    def _oldest(self) -> int:
        return max(int(self._header[_CLAIMED]) - self.address.capacity, self.first_sample)

    def _copy(self, start: int, stop: int) -> tuple[int, Array, Array]:
        """Return (first sample, values, arrivals) for the part that the ring holds."""
        start = max(start, self._oldest())
        places = np.arange(start, min(stop, self.head)) % self.address.capacity
        rows, arrivals = self._rows[places], self._arrivals[places]
        # The writer may have come round during the copy.
        torn = max(self._oldest() - start, 0)
        values = np.multiply(rows[torn:], np.float32(self.address.scale), dtype=np.float32)
        return start + torn, values, arrivals[torn:]

    def _take(self, most: int) -> Block | None:
        self.cursor = max(self.cursor, self.first_sample)
        first, values, arrivals = self._copy(self.cursor, max(self.cursor, self._oldest()) + most)
        self._overrun += first - self.cursor
        present = ~np.isnan(arrivals)
        start = int(np.argmax(np.append(present, True)))
        stop = start + int(np.argmin(np.append(present[start:], False)))
        self._lost += start
        self.cursor = first + stop
        if start == stop:
            return None
        arrival_s = float(arrivals[stop - 1])
        block = Block(first + start, values[start:stop], arrival_s, self._lost, self._overrun)
        self._lost = self._overrun = 0
        return block


def _attach_untracked(name: str) -> SharedMemory:
    """Attach without telling Python's resource tracker, which would remove the ring on exit."""
    try:
        if sys.version_info >= (3, 13):
            return SharedMemory(name, track=False)
        with _attaching:
            register = resource_tracker.register
            resource_tracker.register = lambda name, rtype: None
            try:
                return SharedMemory(name)
            finally:
                resource_tracker.register = register
    except FileNotFoundError as error:
        raise RunError("The recording has ended, so its live data is gone.") from error


def _remove_abandoned() -> None:
    """Linux keeps shared memory when all of its processes are killed at once."""
    if sys.platform == "linux":
        for path in Path("/dev/shm").glob(f"{NAME_PREFIX}-*-*"):
            with suppress(OSError, ValueError):
                if not psutil.pid_exists(int(path.name.split("-")[1])):
                    path.unlink()
