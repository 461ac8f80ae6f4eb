"""Find new units in a whitened residual, many candidates side by side.

In whitened space a unit's separation vector is the average of the windows at its discharges.
A window always matches an average that holds it, so every height here leaves its own window out.
"""

import numpy as np

from myocore.engine.clock import TICKS, Clock
from myocore.engine.compiled import kernel
from myocore.engine.duplicates import first_of_each
from myocore.engine.filterbank import Spectrum
from myocore.engine.templates import triggered_average
from myocore.types import Array

CANDIDATES = 64
GROWTH = (6, 12, 24, 40, 64)
SETTLING_STEPS = 5
FEWEST_DISCHARGES = 8
LEAST_SEPARATION = 4.4
TOO_SOON_S = 0.05
START_QUANTILE = 0.7


@kernel
def peaks(values: Array, lowest: float, distance: int) -> Array:
    """Local maxima above `lowest`; of two closer than `distance`, the taller."""
    found, count = np.empty(len(values) // distance + 2, np.int64), 0
    for t in range(1, len(values) - 1):
        value = values[t]
        if value > lowest and value >= values[t - 1] and value > values[t + 1]:
            if count == 0 or t - found[count - 1] >= distance:
                found[count] = t
                count += 1
            elif value > values[found[count - 1]]:
                found[count - 1] = t
    return found[:count]


def moving_sum(values: Array, length: int) -> Array:
    """The sum over the window that starts at each sample."""
    total = np.concatenate([[0.0], np.cumsum(values, dtype=float)])
    return np.append(total[length:] - total[:-length], np.zeros(length - 1)).astype(np.float32)


class _Candidate:
    def __init__(self, start: int) -> None:
        self.starts = np.array([start])
        self.separation = 0.0
        self.settled = False


class _Search:
    def __init__(self, white: Array, clock: Clock) -> None:
        self.white, self.clock, self.taps = white, clock, clock.search_taps
        self.spectrum = Spectrum(white, self.taps)
        self.energy = moving_sum(np.einsum("tc,tc->t", white, white), self.taps)
        self.active = np.flatnonzero(self.energy[::5] > 0.6 * np.quantile(self.energy[::5], 0.75))
        self.margin = 2 * clock.span

    def first_instants(self, rng: np.random.Generator) -> Array:
        """Instants that stand out from their surroundings, so that every force level has some."""
        second = self.clock.samples(0.5)
        level = np.roll(moving_sum(self.energy, second), second // 2) / second
        contrast = self.energy / (level + 0.3 * self.energy.mean() + 1e-12)
        tops = self._inside(peaks(contrast.astype(np.float32), 0.0, self.taps))
        tops = tops[np.argsort(-contrast[tops])][
            : max(CANDIDATES, int(len(tops) * (1 - START_QUANTILE)))
        ]
        return rng.permutation(tops)[:CANDIDATES]

    def _inside(self, starts: Array) -> Array:
        return starts[(starts >= self.margin) & (starts < len(self.white) - self.margin)]

    def centred(self, starts: Array, taps: int) -> Array:
        return self._inside(starts + centre(self.white, starts, self.taps, taps, self.clock))

    def step(self, candidates: list[_Candidate], count: int | None) -> None:
        """Move each candidate to its `count` tallest peaks, or to those above half its height."""
        vectors = np.stack([_average(self.white, c.starts, self.taps) for c in candidates])
        for candidate, source in zip(candidates, self.spectrum.correlate(vectors), strict=True):
            spread = 1.25 * float(np.abs(source[::5][self.active]).mean()) + 1e-12
            tops = self._inside(peaks(source, 2 * spread, self.clock.refractory))
            heights, own = source[tops], candidate.starts
            if len(tops) < FEWEST_DISCHARGES:
                candidate.separation, candidate.settled = 0.0, True
                continue
            nearest = own[np.minimum(np.searchsorted(own, tops - 2), len(own) - 1)]
            is_own = np.abs(nearest - tops) <= 2
            heights[is_own] -= self.energy[nearest[is_own]] / len(own)
            if count:
                heights /= self.energy[tops] ** NORM
            order = np.argsort(-heights)
            kept = order[: count or _above_half(heights[order], len(own), LOWEST * spread)]
            candidate.starts = np.sort(tops[kept])
            candidate.separation = float(np.median(heights[kept])) / spread
            changed = len(kept) + len(own) - 2 * is_own[kept].sum()
            candidate.settled = count is None and changed <= 0.04 * len(kept)


def _average(white: Array, starts: Array, taps: int) -> Array:
    return triggered_average(white, starts * TICKS, np.ones(len(starts), np.float32), taps)


def centre(white: Array, starts: Array, taps_now: int, taps: int, clock: Clock) -> int:
    """The shift after which windows of `taps` hold the most of a train's action potential."""
    first = (taps_now - taps - clock.taps) // 2
    power = (_average(white, starts + first, taps + clock.taps) ** 2).sum(axis=1)
    # The root lets the potential's faint tail count beside its sharp onset.
    strength = np.sqrt(np.maximum(power - np.quantile(power, 0.4), 0))
    return first + int(np.convolve(strength, np.hanning(taps + 2)[1:-1] ** 0.5, "valid").argmax())


def _above_half(descending: Array, count: int, lowest: float) -> int:
    """How many peaks are nearer to the discharges' height than to the background's."""
    for _ in range(3):
        height = descending[min(count, len(descending)) // 2]
        count = max(int((descending > max(SPLIT * height, lowest)).sum()), FEWEST_DISCHARGES)
    return count


SPLIT = 0.68
LOWEST = 3.0
NORM = 0.5
DEDUP = 3


def _distinct(candidates: list[_Candidate], known: list[Array], fs: float) -> list[_Candidate]:
    ranked = sorted(candidates, key=lambda c: -c.separation)
    kept = first_of_each([*known, *(c.starts for c in ranked)], fs, settled=len(known))
    return [ranked[index - len(known)] for index in kept[len(known) :]]


def _promising(candidate: _Candidate, clock: Clock) -> bool:
    """Peaks picked from noise stand out nearly as well as a weak unit, but follow at random."""
    intervals = np.diff(candidate.starts)
    soon = np.sum(intervals < clock.samples(TOO_SOON_S))
    in_rhythm = np.sum(intervals < clock.samples(4 * TOO_SOON_S)) - soon
    return candidate.separation >= LEAST_SEPARATION or in_rhythm >= 10 + 7 * soon


def search(white: Array, known: list[Array], clock: Clock, rng: np.random.Generator) -> list[Array]:
    """Return the template starts of units that are not among the `known` trains."""
    state = _Search(white, clock)
    candidates = [_Candidate(start) for start in state.first_instants(rng)]
    for step, count in enumerate(GROWTH):
        if step == DEDUP:
            candidates = _distinct(candidates, known, clock.fs)
        if candidates:
            state.step(candidates, count)
            candidates = [c for c in candidates if not c.settled]
    for candidate in candidates:
        candidate.starts = state.centred(candidate.starts, state.taps)
    for _ in range(SETTLING_STEPS):
        moving = [c for c in candidates if not c.settled and len(c.starts)]
        if moving:
            state.step(moving, None)
    candidates = [c for c in candidates if _promising(c, clock)]
    found = _distinct(candidates, known, clock.fs)
    return [state.centred(c.starts, clock.taps) for c in found]
