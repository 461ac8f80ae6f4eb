"""Tell which action potentials of two contractions or visits belong to the same unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
from scipy import signal

from myocore.measures.potentials import WINDOW_S, Potential, half_taps, single_differential
from myocore.types import Array

COMMON_FS = 2048
LARGEST_LAG_S = 0.008
LEAST_CORRELATION = 0.8
UNIQUENESS_PERCENTILE = 5
CLEAR_MARGIN = 0.8
SHIFTS = sorted(product((-1, 0, 1), repeat=2), key=np.linalg.norm)


@dataclass(frozen=True)
class Match:
    """The evidence that two potentials are one unit's, and the verdict."""

    matched: bool
    reason: str
    correlation: float
    rmse_uv: float
    uniqueness_limit_uv: float
    unique: bool
    shift_rows: int
    shift_columns: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """First x second, each at its best lag, with the second grid moved by `shift` electrodes.

    `first_rmse_uv` and `second_rmse_uv` compare each side's units with one another.
    """

    correlation: Array
    rmse_uv: Array
    first_rmse_uv: Array
    second_rmse_uv: Array
    shift: tuple[int, int]

    def _rivals_uv(self, first: int, second: int) -> Array:
        """How far the two potentials are from every other unit, on either side."""
        return np.concatenate(
            [
                np.delete(self.rmse_uv[first], second),
                np.delete(self.rmse_uv[:, second], first),
                np.delete(self.first_rmse_uv[first], first),
                np.delete(self.second_rmse_uv[second], second),
            ]
        )

    def judge(self, first: int, second: int) -> Match:
        """In a dense pool, neighbours often pass the correlation and the uniqueness test alone.

        So a match must also be clearly closer than any other unit, which makes it one-to-one.
        """
        correlation, rmse_uv = self.correlation[first, second], self.rmse_uv[first, second]
        rivals_uv, reason = self._rivals_uv(first, second), ""
        limit_uv = np.percentile(rivals_uv, UNIQUENESS_PERCENTILE) if len(rivals_uv) else np.nan
        if correlation < LEAST_CORRELATION:
            reason = f"correlation under {LEAST_CORRELATION:g}"
        elif rmse_uv >= CLEAR_MARGIN * rivals_uv.min(initial=np.inf):
            reason = "another unit is nearly as alike"
        scores = float(correlation), float(rmse_uv), float(limit_uv)
        return Match(not reason, reason, *scores, not rmse_uv >= limit_uv, *self.shift)


def match_potentials(
    first: Mapping[str, Potential], second: Mapping[str, Potential]
) -> dict[tuple[str, str], Match]:
    """Each first unit with the second unit most like it, for two visits; see `Match.matched`."""
    sides = list(first.values()), list(second.values())
    if not (first and second and comparable(sides[0][0], sides[1][0])):
        return {}
    found, others = compare(*sides, grid_may_move=True), list(second)
    nearest = zip(first, found.rmse_uv.argmin(axis=1), strict=True)
    return {
        (unit, others[column]): found.judge(row, column)
        for row, (unit, column) in enumerate(nearest)
    }


def comparable(first: Potential, second: Potential) -> bool:
    """Whether both come from the same kind of grid."""
    arranged = [single_differential(side.waveform[:1], side.grid) for side in (first, second)]
    pitches = [side.grid.layout and side.grid.layout.pitch_mm for side in (first, second)]
    return arranged[0].shape == arranged[1].shape and pitches[0] == pitches[1]


def compare(
    first: Sequence[Potential], second: Sequence[Potential], grid_may_move: bool = False
) -> Comparison:
    """With `grid_may_move`, the one shift of the whole grid that fits all units best is used."""
    stacks = _stack(first), _stack(second)
    shifts = SHIFTS if grid_may_move and first[0].grid.layout else SHIFTS[:1]
    tried = {(rows, columns): _shared(*stacks, rows, columns) for rows, columns in shifts}
    fits = {shift: _similarity(*sides) for shift, sides in tried.items()}
    shift = max(fits, key=lambda shift: fits[shift][0].max(axis=1).sum())
    own_rmse_uv = [_similarity(side, side)[1] for side in tried[shift]]
    return Comparison(*fits[shift], own_rmse_uv[0], own_rmse_uv[1], shift)


def _stack(potentials: Sequence[Potential]) -> Array:
    """Units x time x rows x columns at COMMON_FS."""
    stack = np.array([single_differential(each.waveform, each.grid) for each in potentials])
    ratio = Fraction(COMMON_FS / potentials[0].fs).limit_denominator(1000)
    stack = signal.resample_poly(stack, ratio.numerator, ratio.denominator, axis=1)
    return stack[:, : 2 * half_taps(WINDOW_S, COMMON_FS) - 2].astype(np.float32)


def _shared(first: Array, second: Array, rows: int, columns: int) -> tuple[Array, Array]:
    """Units x time x channels, for the good channels that both have after the shift."""
    padded = np.pad(second, ((0, 0), (0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    moved = np.roll(padded, (-rows, -columns), axis=(2, 3))[:, :, 1:-1, 1:-1]
    good = np.isfinite(first[:, 0]).all(axis=0) & np.isfinite(moved[:, 0]).all(axis=0)
    return np.ascontiguousarray(first[:, :, good]), np.ascontiguousarray(moved[:, :, good])


def _similarity(first: Array, second: Array) -> tuple[Array, Array]:
    """The normalised cross-correlation and the RMSE, at the best lag between samples."""
    reach, (_, taps, channels) = round(LARGEST_LAG_S * COMMON_FS), first.shape
    flat = first.reshape(len(first), -1)
    padded = np.pad(second, ((0, 0), (reach, reach), (0, 0))).reshape(len(second), -1)
    cross = np.array(
        [
            flat @ padded[:, lag * channels : (lag + taps) * channels].T
            for lag in range(2 * reach + 1)
        ]
    )
    best = np.clip(cross.argmax(axis=0), 1, 2 * reach - 1)
    before, at, after = np.take_along_axis(cross, best + np.arange(-1, 2)[:, None, None], axis=0)
    bend = np.maximum(2 * at - before - after, np.abs(after - before) + 1e-20)
    peak = at + (after - before) ** 2 / (8 * bend)
    energies = (flat**2).sum(axis=1)[:, None], (padded**2).sum(axis=1)
    correlation = peak / np.maximum(np.sqrt(energies[0]) * np.sqrt(energies[1]), 1e-20)
    squared_error = np.maximum(energies[0] + energies[1] - 2 * peak, 0)
    return np.minimum(correlation, 1), np.sqrt(squared_error / max(taps * channels, 1))
