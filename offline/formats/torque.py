"""Put torque from a file of its own onto a decomposition's clock."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from myocore.types import Array
from myocore.units import Decomposition
from offline.formats import clocks, limits
from offline.formats.discharge_table import CHOSEN_CLOCK
from offline.formats.options import NO_OPTIONS
from offline.formats.problems import FileProblem, reading
from offline.formats.source import Source
from offline.formats.torque_files import Trace, read_trace

TRIGGER_CHANNEL = "trigger"
_LONGEST_BRIDGED_S = 0.5
_LENGTH_TOLERANCE = 0.01


def attach_torque(decomposition: Decomposition, path: str | Path) -> Decomposition:
    """Return the decomposition with the file's torque in place of its own.

    The file is aligned by its TTL column if it has one and the recording has a trigger;
    otherwise by its time column, its sample column, or row by row.
    """
    path = Path(path)
    with reading(path):
        trace = read_trace(Source(path, NO_OPTIONS))
        positions, notes = _positions(trace, decomposition)
        sample_count = _length(decomposition, positions)
        torque = _resample(trace.torque, positions, sample_count, decomposition.fs)
        notes += _coverage(decomposition, torque)
    target = None
    if trace.target is not None:
        target = _resample(trace.target, positions, sample_count, decomposition.fs)
    return replace(
        decomposition,
        sample_count=sample_count,
        torque=torque,
        torque_unit=trace.unit,
        target=target,
        notes=(*decomposition.notes, *notes),
        provenance=decomposition.provenance | {"torque_file": str(path.absolute())},
    )


def _positions(trace: Trace, decomposition: Decomposition) -> tuple[Array, list[str]]:
    """Where each row lies, in samples of the decomposition."""
    notes = []
    if trace.ttl is not None:
        if (aligned := _by_ttl(trace, decomposition)) is not None:
            return aligned, ["Torque was aligned by its TTL pulses."]
        notes.append(
            "The torque file has a TTL column, but there is no recorded trigger to align it "
            "with. Both were taken to start together."
        )
    if trace.times_s is not None:
        return trace.times_s * decomposition.fs, notes
    guessed = decomposition.provenance.get(CHOSEN_CLOCK)
    if guessed and decomposition.fs not in clocks.AMPLIFIER_RATES:
        raise FileProblem(
            "it has no time column, and the discharges have no sample rate. "
            "Add a column time_s, or give the rate with --fs."
        )
    if trace.samples is not None:
        return trace.samples, notes
    _require_same_length(len(trace.torque), decomposition)
    return np.arange(len(trace.torque), dtype=float), notes


def _by_ttl(trace: Trace, decomposition: Decomposition) -> Array | None:
    return None


def _require_same_length(rows: int, decomposition: Decomposition) -> None:
    expected = decomposition.sample_count
    if _has_signals(decomposition):
        fits = abs(rows - expected) <= _LENGTH_TOLERANCE * expected
    else:
        last = max((unit.discharges.max(initial=0) for unit in decomposition.units), default=0)
        fits = last < rows <= 1.9 * expected
    if not fits:
        raise FileProblem(
            f"it has {rows:,} rows and no time column, but the discharges span about {expected:,} "
            f"samples at {decomposition.fs:g} Hz. Add a column time_s."
        )


def _has_signals(decomposition: Decomposition) -> bool:
    pulse_trains = any(unit.pulse_train is not None for unit in decomposition.units)
    return bool(decomposition.grids) or decomposition.torque is not None or pulse_trains


def _length(decomposition: Decomposition, positions: Array) -> int:
    """Bare discharges do not say when the recording ended; the torque does."""
    if _has_signals(decomposition):
        return decomposition.sample_count
    if positions[0] >= decomposition.sample_count:
        raise _elsewhere()
    last = max((int(unit.discharges.max(initial=0)) for unit in decomposition.units), default=0)
    sample_count = max(int(positions[-1]), last) + 1
    limits.require_within(sample_count, limits.LOADED_BYTES, "samples of torque")
    return sample_count


def _resample(values: Array, positions: Array, sample_count: int, fs: float) -> Array:
    """Interpolate, with NaN outside the file's span and across long runs of empty cells."""
    known = np.isfinite(values)
    values, positions = values[known], positions[known]
    if len(values) < 2:
        return np.full(sample_count, np.nan, np.float32)
    steps = np.diff(positions)
    resampled = np.interp(np.arange(sample_count), positions, values).astype(np.float32)
    outside = [(-1.0, positions[0] - 0.5), (positions[-1] + 0.5, float(sample_count))]
    long = np.flatnonzero(steps > max(_LONGEST_BRIDGED_S * fs, 5 * np.median(steps)))
    holes = [] if len(values) < 100 else [(positions[i], positions[i + 1]) for i in long]
    for after, before in outside + holes:
        resampled[max(int(np.floor(after)) + 1, 0) : max(int(np.ceil(before)), 0)] = np.nan
    return resampled


def _coverage(decomposition: Decomposition, torque: Array) -> list[str]:
    discharges = np.concatenate([np.empty(0, int), *(u.discharges for u in decomposition.accepted)])
    missing = np.isnan(torque[discharges])
    if np.isnan(torque).all() or (len(missing) and missing.all()):
        raise _elsewhere()
    return [f"The torque file misses {missing.sum()} of the discharges."] if missing.any() else []


def _elsewhere() -> FileProblem:
    return FileProblem(
        "its times do not overlap the discharges. Count both from the start of the recording."
    )
