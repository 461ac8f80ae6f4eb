"""What a finished job keeps for the study, so that pooling never opens the EMG again."""

from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from myocore.grids import Grid
from myocore.measures.potentials import Potential
from offline.analysis import Analysis
from offline.report.methods import methods_paragraph

CACHE = "batch.msgpack"
TABLES = ("contractions", "units", "pairs")

Potentials = dict[int, dict[str, Potential]]
"""By grid, then by the unit's track within its file."""


@dataclass(frozen=True, eq=False)
class Stored:
    tables: dict[str, pd.DataFrame]
    potentials: Potentials
    warnings: tuple[str, ...]
    methods: str
    edits: dict[str, int]


class _Potential(msgspec.Struct):
    grid_index: int
    track: str
    waveform: bytes
    fs: float
    grid: Grid
    triggers: int


class _Cache(msgspec.Struct):
    """It needs no version: the job's stamp names the myoloop that wrote it."""

    tables: dict[str, dict[str, list[bool | int | float | str | None]]]
    potentials: list[_Potential]
    warnings: tuple[str, ...]
    methods: str
    edits: dict[str, int]


def store(analysis: Analysis, folder: Path) -> None:
    potentials = []
    for shapes in analysis.tracked.shapes:
        for unit, each in shapes.potentials.items():
            track = analysis.tracked.tracks[analysis.inputs[0].name, unit]
            waveform = each.waveform.astype("<f4").tobytes()
            potentials.append(
                _Potential(shapes.grid, track, waveform, each.fs, each.grid, each.triggers)
            )
    frames = {name: analysis.tables[name] for name in TABLES}
    tables = {
        name: frame.astype(object).where(frame.notna(), None).to_dict("list")
        for name, frame in frames.items()
    }
    edits = analysis.inputs[0].decomposition.provenance.get("edits", {})
    cache = _Cache(tables, potentials, analysis.warnings, methods_paragraph(analysis), edits)
    (folder / CACHE).write_bytes(msgspec.msgpack.encode(cache, enc_hook=lambda x: x.item()))


def load(folder: Path) -> Stored:
    cache = msgspec.msgpack.decode((folder / CACHE).read_bytes(), type=_Cache)
    potentials: Potentials = {}
    # Where two ids of one file are the same unit, the better known potential stands for it.
    for each in sorted(cache.potentials, key=lambda each: each.triggers):
        waveform = np.frombuffer(each.waveform, "<f4").reshape(-1, each.grid.channel_count)
        potential = Potential(waveform, each.fs, each.grid, each.triggers)
        potentials.setdefault(each.grid_index, {})[each.track] = potential
    tables = {name: pd.DataFrame(table) for name, table in cache.tables.items()}
    return Stored(tables, potentials, cache.warnings, cache.methods, cache.edits)
