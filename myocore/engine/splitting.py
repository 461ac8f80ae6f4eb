"""Tell apart two similar units that were taken for one."""

import numpy as np

from myocore.engine.clock import Clock
from myocore.engine.rhythm import irregularity
from myocore.types import Array

FEWEST_IN_A_PART = 10
MOST_WINDOWS = 600
SUSPICIOUS = 0.06


def _main_variation(white: Array, starts: Array, span: int) -> Array:
    """Each window's weight on the first principal component, by power iteration."""
    windows = white[starts[:, None] + np.arange(span)].reshape(len(starts), -1)
    windows -= windows.mean(axis=0)
    # Unit length, so that one window with a missed large potential is not the component.
    windows /= np.linalg.norm(windows, axis=1, keepdims=True) + 1e-12
    gram = windows @ windows.T
    np.fill_diagonal(gram, 0)
    weights = gram[np.abs(gram).sum(axis=1).argmax()]
    for _ in range(20):
        weights = gram @ (weights / (np.linalg.norm(weights) + 1e-12))
    return weights


def _two_means(values: Array) -> Array:
    """The exact split of one dimension in two: True above it."""
    ordered, count = np.sort(values), len(values)
    below = np.arange(FEWEST_IN_A_PART, count - FEWEST_IN_A_PART + 1)
    sums = np.cumsum(ordered - ordered.mean())[below - 1]
    return values >= ordered[below[np.argmax(sums**2 / (below * (count - below)))]]


def _collisions(train: Array, fs: float) -> int:
    return int((np.diff(train) < 0.05 * fs).sum())


def split(white: Array, starts: Array, clock: Clock) -> Array | None:
    """Return which discharges belong to a second unit, or None if the train is one unit's."""
    if len(starts) < 3 * FEWEST_IN_A_PART or irregularity(starts) < SUSPICIOUS:
        return None
    second = _two_means(_main_variation(white, starts, clock.span))
    larger = second if second.mean() > 0.5 else ~second
    if irregularity(starts[larger]) < 0.8 * irregularity(starts):
        return second
    before = _collisions(starts, clock.fs)
    after = _collisions(starts[second], clock.fs) + _collisions(starts[~second], clock.fs)
    return second if before > 0.05 * len(starts) and after < 0.3 * before else None
