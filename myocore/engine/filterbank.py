"""Banks of multichannel filters, applied as one small matrix product for each frequency.

The extended (lagged) matrix is never built, and a long filter costs no more than a short one.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from myocore.types import Array


class Spectrum:
    """A signal (samples x channels) in overlapping blocks, for filters of up to `taps` samples."""

    def __init__(self, signal: Array, taps: int) -> None:
        self._length, channels = signal.shape
        self._size = fft.next_fast_len(max(120, 4 * taps), real=True)
        self._step = self._size - taps + 1
        blocks = -(-self._length // self._step)
        padded = np.zeros(((blocks - 1) * self._step + self._size, channels), np.float32)
        padded[: self._length] = signal
        row, item = padded.strides
        windows = as_strided(padded, (self._size, blocks, channels), (row, self._step * row, item))
        self._bins = fft.rfft(windows, axis=0)

    def _products(self, filters: Array) -> Array:
        responses = fft.rfft(filters.transpose(1, 2, 0), self._size, axis=0)
        return self._bins @ np.conjugate(responses, out=responses)

    def correlate(self, filters: Array) -> Array:
        """Filters x samples: each filter's product with the window that starts at each sample."""
        blocks = fft.irfft(self._products(filters).transpose(2, 1, 0), self._size)
        return blocks[:, :, : self._step].reshape(len(filters), -1)[:, : self._length].copy()

    def transform(self, filters: Array) -> Array:
        """As `correlate`, but samples x filters: a new signal."""
        blocks = fft.irfft(self._products(filters), self._size, axis=0)[: self._step]
        return blocks.transpose(1, 0, 2).reshape(-1, len(filters))[: self._length]
