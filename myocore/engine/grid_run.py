"""Decompose one grid chunk by chunk, so that each chunk lends its units to all the others."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from myocore.engine.adaptation import block_powers
from myocore.engine.chunks import Chunk
from myocore.engine.clock import Clock
from myocore.engine.peeling import Peeling
from myocore.engine.quality import estimate_accuracy
from myocore.engine.segment import Segment, load_segment, read_raw
from myocore.engine.sightings import Sighting, pulse_scores, sighting
from myocore.engine.survey import Preparation, survey
from myocore.engine.templates import Source, peak_tap
from myocore.grids import Grid
from myocore.recording import Recording
from myocore.types import Array

SURVEY_S = 32.0
SURVEYED_CHUNKS = 4
LISTED_KNOCKS = 8
PROVEN_ACCURACY = 0.75  # lending mixtures too would slow every chunk more than the last


@dataclass(eq=False)
class KnownUnit:
    """`sightings` and `sources` are keyed by chunk. Only a `proven` unit is sought in others."""

    template: Array
    peak_tap: int
    proven: bool = False
    sightings: dict[int, Sighting] = field(default_factory=dict)
    sources: dict[int, Source] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Background:
    """The lagged products of a chunk and of its residual, and the whitener's floor."""

    signal_products: Array
    residual_products: Array
    floor: float


class GridRun:
    def __init__(self, recording: Recording, grid: Grid, chunks: list[Chunk]) -> None:
        self.recording, self.grid, self.chunks = recording, grid, chunks
        self.clock = Clock(recording.fs)
        self.units: list[KnownUnit] = []
        self.preparation: Preparation | None = None
        self.bad_channels: dict[int, str] = {}
        self.notes: list[str] = []
        self.background: Background | None = None
        self.powers: dict[int, Array] = {}
        self._knocks: set[int] = set()

    def survey(self, masked: frozenset[int] = frozenset()) -> None:
        """Look at the middle of a few chunks, spread over the recording."""
        picks = np.unique(np.linspace(0, len(self.chunks) - 1, SURVEYED_CHUNKS).astype(int))
        reach, parts = round(SURVEY_S * self.recording.fs / len(picks) / 2), []
        for chunk in (self.chunks[pick] for pick in picks):
            middle = (chunk.start + chunk.stop) // 2
            span = max(middle - reach, chunk.start), min(middle + reach, chunk.stop)
            parts.append(read_raw(self.recording, self.grid, *span))
            parts[-1][0] = np.nan  # so that the filter sees no step between parts
        raw = np.concatenate(parts)
        ruled_out = np.array(self.recording.masked_channels, int) - self.grid.first_channel
        masked |= {c for c in ruled_out.tolist() if 0 <= c < self.grid.channel_count}
        self.preparation, self.bad_channels, self.notes = survey(raw, self.clock, masked)

    def run(self, rng: np.random.Generator, progress: Callable[[float], None]) -> None:
        if self.preparation is None:
            return
        count, units_then = len(self.chunks), []
        first_pass = 1.0 if count == 1 else 0.75
        for index in range(count):
            peeling = self._open(index)
            for share in peeling.grow(rng):
                progress(first_pass * (index + share) / count)
            self._close(index, peeling)
            units_then.append(sum(unit.proven for unit in self.units))
        for index in reversed(range(count)):
            if units_then[index] < units_then[-1]:
                progress(1 - (1 - first_pass) * (index + 1) / count)
                self._close(index, self._open(index))
        if self._knocks:
            times_s = [f"{knock / self.recording.fs:.1f}" for knock in sorted(self._knocks)]
            listed = ", ".join(times_s[:LISTED_KNOCKS] + ["..."] * (len(times_s) > LISTED_KNOCKS))
            self.notes.append(f"cable knocks removed: {len(times_s)} (at {listed} s)")

    def load(self, chunk: Chunk) -> Segment:
        assert self.preparation is not None
        return load_segment(self.recording, self.grid, self.preparation, chunk.start, chunk.stop)

    def _open(self, index: int) -> Peeling:
        chunk = self.chunks[index]
        segment = self.load(chunk)
        self._knocks.update(knock for knock in segment.knocks if knock in chunk.core)
        self.powers[index] = block_powers(segment.signal, self.clock)
        sources = [
            unit.sources.pop(index, Source.silent(unit.template, number))
            for number, unit in enumerate(self.units)
            if unit.proven or index in unit.sources
        ]
        peeling = Peeling(segment, sources)
        if sources:
            peeling.acquire(
                peeling.signal_products
                if self.background is None
                else self.background.signal_products
            )
        return peeling

    def _close(self, index: int, peeling: Peeling) -> None:
        for unit in self.units:
            unit.sightings.pop(index, None)
        peeling.sources = [source for source in peeling.sources if len(source.ticks)]
        scores = pulse_scores(peeling)
        for source in peeling.sources:
            if source.known is None or not peeling.is_as_known(source):
                source.prior = None
                source.known = len(self.units)
                self.units.append(KnownUnit(source.template, peak_tap(source.template, self.clock)))
            unit = self.units[source.known]
            core, powers = self.chunks[index].core, self.powers[index]
            seen = sighting(peeling, source, unit.peak_tap, core, scores[source], powers)
            unit.template, unit.sources[index] = source.template, source
            if len(seen.discharges):
                unit.sightings[index] = seen
                accuracy = estimate_accuracy(seen.candidates, self.recording.fs)
                unit.proven |= accuracy >= PROVEN_ACCURACY
        if peeling.sources or self.background is None:
            self.background = Background(peeling.signal_products, peeling.products, peeling.floor)
