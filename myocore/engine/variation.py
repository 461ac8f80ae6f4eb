"""Take out of the residual how a large unit's potential varies from discharge to discharge.

Conduction velocity follows the rate, and the muscle moves under the grid. What that leaves of a
large unit outweighs a whole small one, and would draw every search to itself.
"""

import numpy as np

from myocore.types import Array

COMPONENTS = 4
ITERATIONS = 2
LARGE = 0.15  # a template's energy over that of the residual in its window


def windows_at(signal: Array, starts: Array, taps: int) -> Array:
    """One row for each window."""
    channels = signal.shape[1]
    view = np.lib.stride_tricks.sliding_window_view(signal.reshape(-1), taps * channels)
    return view[starts * channels]


def absorb_variation(white: Array, starts: Array, shape: Array) -> None:
    """Subtract, in place, the principal components of the windows that stand above the noise."""
    if len(starts) <= 2 * COMPONENTS:
        return
    windows = windows_at(white, starts, len(shape))
    noise = float(np.median(np.einsum("nd,nd->n", windows, windows)))
    if np.vdot(shape, shape) < LARGE * noise:
        return
    # Start from a change of speed, and from drifts over the train.
    slope = np.gradient(shape, axis=0) * np.linspace(-1, 1, len(shape), dtype=np.float32)[:, None]
    drifts = np.cos(np.outer(np.linspace(0, np.pi, len(starts)), np.arange(1, COMPONENTS)))
    weights = np.column_stack([windows @ slope.ravel(), drifts]).astype(np.float32)
    for _ in range(ITERATIONS):
        weights = windows @ (np.linalg.qr(weights)[0].T @ windows).T
    basis = np.linalg.qr(weights)[0]
    components = basis.T @ windows
    powers, rotation = np.linalg.eigh(components @ components.T)
    edge = (np.sqrt(len(starts)) + np.sqrt(noise)) ** 2  # Marchenko-Pastur
    gains = np.maximum(1 - edge / np.maximum(powers, 1e-9), 0).astype(np.float32)
    if gains.any():
        explained = (basis @ (rotation * gains) @ rotation.T) @ components
        for start, window in zip(starts, explained.reshape(len(starts), *shape.shape), strict=True):
            white[start : start + len(shape)] -= window
