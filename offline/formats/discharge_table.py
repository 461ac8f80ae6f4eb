"""Tables of discharges: one row for each discharge, or one column for each unit."""

import re
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from myocore.types import Array
from myocore.units import Decomposition, MotorUnit
from offline.formats import clocks, columns, limits
from offline.formats.channels import Channel
from offline.formats.problems import FileProblem
from offline.formats.source import Format, Source
from offline.formats.trains import decomposition_of, discharge_samples
from offline.tables import Table, column_key, read_table
from offline.tables.reading import find_layout

CHOSEN_CLOCK = "chosen_clock"
"""The provenance key that is true when the table gave times only and we chose the rate."""
SPIKE_EVENT = "motor-unit-spike"
_BELIEVABLE_INTERVAL_S = (0.002, 5.0)
_GROUPS = r"(participant|subject|session|trial|condition|contraction|file|muscle|grid)(_.+)?"
_EXPECTED = (
    "A table of discharges has the columns unit and time_s (or sample), "
    "or one column of rising times for each unit."
)


@dataclass(frozen=True)
class _Discharges:
    """Parallel arrays with one entry for each discharge. Either clock may be absent."""

    ids: list[str]
    owners: Array
    times_s: Array | None
    samples: Array | None
    notes: list[str] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)
    fs: float | None = None


def read_discharge_table(source: Source) -> Decomposition:
    table = read_table(source.path, columns.ANY)
    found = _from_rows(table) or _from_columns(table)
    samples, fs, chosen = _on_one_clock(found, source.options.fs)
    limits.require_within(len(found.ids), limits.UNITS, "units")
    units = [
        MotorUnit(name, discharge_samples(samples[found.owners == index], 0, f"unit {name}"))
        for index, name in enumerate(found.ids)
    ]
    _require_believable(units, fs)
    notes = list(found.notes)
    if repeats := len(samples) - sum(len(unit.discharges) for unit in units):
        notes.append(f"{repeats} discharges were listed twice and count once.")
    decomposition = decomposition_of(source, units, fs, found.channels, notes=notes)
    return replace(decomposition, provenance={CHOSEN_CLOCK: chosen})


def _from_rows(table: Table) -> _Discharges | None:
    table = _with_implied_header(table)
    time, sample = table.find(*columns.TIMES), table.find(columns.SAMPLE)
    unit_columns = [name for name in table.names if columns.matches(columns.UNIT, name)]
    if (time is None and sample is None) or not (unit_columns or table.find("id") is not None):
        return None
    unit = table.find("unit", "unit_label", "unit_id", columns.UNIT, "id")
    assert unit is not None
    table = _discharge_rows(table, unit)
    times_s = None if time is None else columns.seconds(table, time)
    samples = None if sample is None else table.numbers(sample, whole=True)
    if times_s is not None and samples is not None:
        if (np.isnan(samples) & ~np.isnan(times_s)).any():
            samples = None
        elif (fs := clocks.rate_between(*_where_known(samples, times_s))) is not None:
            times_s = np.where(np.isnan(times_s), samples / fs, times_s)
    values, column = (times_s, time) if times_s is not None else (samples, sample)
    assert values is not None and column is not None
    names, kept = table.texts(unit), ~np.isnan(values)
    for row in np.flatnonzero(kept):
        if not names[row]:
            raise table.error(row, column, "belongs to no unit. Give the unit on every row")
        if values[row] < 0:
            raise table.error(row, column, "is negative. Count from the start of the recording")
    ids = sorted(set(compress(names, kept)), key=_natural_order)
    indices = {name: index for index, name in enumerate(ids)}
    owners = np.array([indices.get(name, -1) for name in names], int)
    _require_one_recording(table, owners, values)
    skipped = [f"{(~kept).sum()} rows have no time and were skipped."] if not kept.all() else []
    times_s, samples = (None if clock is None else clock[kept] for clock in (times_s, samples))
    return _Discharges(ids, owners[kept], times_s, samples, skipped)


def _natural_order(name: str) -> tuple[str, str]:
    """MU2 comes before MU10, whatever the order of the rows."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name


def _where_known(samples: Array, times_s: Array) -> tuple[Array, Array]:
    known = ~np.isnan(times_s)
    return samples[known], times_s[known]


def _with_implied_header(table: Table) -> Table:
    """Two bare columns are unit and time when the first repeats a few whole numbers."""
    if table.names != ("", ""):
        return table
    first = table.texts(0)
    labels = all(map(str.isdecimal, first)) and 2 * len(set(first)) <= len(first)
    return replace(table, names=("unit", "time_s")) if labels else table


def _discharge_rows(table: Table, unit: int) -> Table:
    """Leave out BIDS events of other kinds, and a spreadsheet's closing total."""
    keep = [column_key(name) not in ("total", "sum", "grand_total") for name in table.texts(unit)]
    kind = table.find("event_type", "description", "trial_type")
    if kind is not None and SPIKE_EVENT in table.texts(kind):
        keep = [text == SPIKE_EVENT for text in table.texts(kind)]
    return table.only(np.flatnonzero(keep))


def _require_one_recording(table: Table, owners: Array, values: Array) -> None:
    """Unit 1 of two participants must not merge into one train."""
    for column, name in enumerate(table.names):
        if not columns.matches(_GROUPS, name):
            continue
        groups = np.unique(table.texts(column), return_inverse=True)[1]
        order = np.lexsort((values, owners))
        order = order[~np.isnan(values[order])]
        switches = (np.diff(groups[order]) != 0) & (np.diff(owners[order]) == 0)
        pairs = len(set(zip(owners[order], groups[order], strict=True)))
        if switches.sum() > pairs - len(set(owners[order])):
            raise FileProblem(
                f"the same unit has overlapping times under several values of {name!r}. "
                "Save one table for each recording, or give every unit its own name."
            )


def _from_columns(table: Table) -> _Discharges:
    table = _with_numeric_header(table)
    time, torque = table.find(*columns.TIMES), table.find(columns.TORQUE)
    others = (time, torque, table.find(columns.SAMPLE), table.find(columns.TARGET))
    chosen = [i for i, name in enumerate(table.names) if columns.matches("mupulses.*", name)]
    chosen = chosen or [
        i for i in range(len(table.names)) if i not in others and _is_unit(table, i)
    ]
    if not chosen or not table.rows:
        raise FileProblem(f"it has {_columns_of(table)} and no discharges. {_EXPECTED}")
    names = [table.names[i] or str(position) for position, i in enumerate(chosen)]
    if len(set(names)) < len(names):
        raise FileProblem("two columns have the same name. Give every unit its own.")
    values = [table.numbers(column) for column in chosen]
    channels, fs = [], None
    if len(table.rows) > 2 and all(np.isin(np.nan_to_num(v), (0, 1)).all() for v in values):
        trains = [np.flatnonzero(column == 1).astype(float) for column in values]
        fs = None if time is None else clocks.rate_of(columns.seconds(table, time))
    elif time is None and all(_rises(column) for column in values):
        trains = [_without_padding(column) for column in values]
    else:
        raise FileProblem(f"it has {_columns_of(table)}, which are no discharges. {_EXPECTED}")
    if torque is not None:
        name = table.names[torque]
        channels = [Channel.of_vector(name, "torque", table.numbers(torque), columns.unit_in(name))]
    owners = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    joined = np.concatenate(trains)
    if (joined < 0).any():
        raise FileProblem("it holds negative times. Count from the start of the recording.")
    stated = {column_key(name).rpartition("_")[2] for name in names}
    if stated in ({"s"}, {"ms"}) or (joined != np.rint(joined)).any():
        times_s = joined / 1000 if stated == {"ms"} else joined
        return _Discharges(names, owners, times_s, None, channels=channels)
    return _Discharges(names, owners, None, joined, channels=channels, fs=fs)


def _with_numeric_header(table: Table) -> Table:
    """Units are often just numbered, which makes their header look like a row of data."""
    first = table.rows[0] if table.rows and not any(table.names) else []
    labels = [cell for cell in first if cell]
    if not labels or not all(map(str.isdecimal, labels)) or len(set(labels)) < len(labels):
        return table
    counted = len(labels) > 1 and (np.diff([int(label) for label in labels]) == 1).all()
    fractions = any(not cell.isdecimal() for row in table.rows[1:3] for cell in row if cell)
    if not (counted or (fractions and len(labels) > 1)):
        return table
    return replace(table, names=tuple(first)).only(np.arange(1, len(table.rows)))


def _is_unit(table: Table, column: int) -> bool:
    """Rule out an unnamed column that is empty or only numbers the rows."""
    cells = table.texts(column)
    if table.names[column] and not columns.matches(r"index|unnamed_0|row|n", table.names[column]):
        return True
    numbering = any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
    return any(cells) and not numbering


def _without_padding(values: Array) -> Array:
    """MATLAB fills the ends of shorter columns with zeros."""
    return np.trim_zeros(values[~np.isnan(values)], "b")


def _rises(values: Array) -> bool:
    return bool((np.diff(_without_padding(values)) > 0).all())


def _columns_of(table: Table) -> str:
    names = ", ".join(repr(name[:30]) for name in table.names[:6] if name)
    return f"the columns {names}" if names else f"{len(table.names)} columns without names"


def _on_one_clock(found: _Discharges, told: float | None) -> tuple[Array, float, bool]:
    """Return the samples, their rate, and whether that rate is of our own choosing."""
    samples, times_s = found.samples, found.times_s
    if samples is not None and times_s is not None:
        fits = told and np.allclose(samples / told, times_s, 0, clocks.rounding_of(times_s))
        if fs := told if fits else clocks.rate_between(samples, times_s):
            return samples, fs, False
    if times_s is not None:
        limits.require_within(times_s.max(initial=0), limits.DURATION_S, "seconds of data")
        fs = told or clocks.lossless_rate(times_s)
        return np.rint(times_s * fs), fs, told is None
    assert samples is not None
    if not (fs := found.fs or told):
        raise FileProblem(
            "it holds whole numbers, which look like samples, but no sample rate. Give the rate, "
            "such as --fs 2048 (or --fs 1000 for milliseconds)."
        )
    return samples, fs, False


def _require_believable(units: list[MotorUnit], fs: float) -> None:
    intervals = np.concatenate([[], *(np.diff(unit.discharges) for unit in units)]) / fs
    shortest, longest = _BELIEVABLE_INTERVAL_S
    if len(intervals) >= 5 and not shortest <= np.median(intervals) <= longest:
        raise FileProblem(
            f"its discharges would lie {np.median(intervals):.3g} s apart, so the unit of time "
            "must be wrong. Name the column time_s, time_ms or sample, and check --fs."
        )


def _recognises(source: Source) -> bool:
    """Any other text is tried as a table, whose reader can then say what it lacks."""
    if not source.is_misnamed:
        return True
    names = find_layout(source.text, source.path, columns.ANY)[1]
    return not source.text.lstrip().startswith(("{", "[")) and any(
        columns.matches(columns.UNIT, name) for name in names
    )


FORMAT = Format("table of discharges", _recognises, decomposition=read_discharge_table)
