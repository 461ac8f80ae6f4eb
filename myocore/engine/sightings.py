"""What one segment showed of each unit, kept after its signal is let go."""

from dataclasses import dataclass, replace

import numpy as np

from myocore.engine.adaptation import blocks_of
from myocore.engine.filterbank import Spectrum
from myocore.engine.peeling import Peeling
from myocore.engine.quality import estimate_accuracy, missing_share, pulse_quality
from myocore.engine.refine import Candidates
from myocore.engine.templates import Source
from myocore.engine.whitening import fit_whitener, whiten, whiten_templates
from myocore.types import Array
from myocore.units import Quality


@dataclass(frozen=True, eq=False)
class Sighting:
    """`candidates.ticks` hold input samples here. `scores` are SIL and PNR, peeled then not."""

    candidates: Candidates
    scores: tuple[float, ...]
    missing_share: float = 0.0

    @property
    def discharges(self) -> Array:
        return self.candidates.ticks[self.candidates.fired]


def pulse_scores(peeling: Peeling) -> dict[Source, tuple[float, ...]]:
    if not peeling.sources:
        return {}
    clock, segment = peeling.clock, peeling.segment
    peeling.whiten()
    refiner = peeling.refiner()
    whitener = fit_whitener(peeling.signal_products, peeling.floor)
    shapes = whiten_templates(np.stack([s.template for s in peeling.sources]), whitener)
    white = whiten(segment.signal * segment.weight[:, None], whitener)
    unpeeled = Spectrum(white, clock.span).correlate(shapes)
    return {
        source: (
            *pulse_quality(refiner.pulse_train(unit), source.starts, clock.refractory),
            *pulse_quality(unpeeled[unit], source.starts, clock.refractory),
        )
        for unit, source in enumerate(peeling.sources)
    }


def sighting(
    peeling: Peeling,
    source: Source,
    peak_tap: int,
    core: range,
    scores: tuple[float, ...],
    powers: Array,
) -> Sighting:
    """Only what lies in `core`, since neighbouring segments overlap."""
    candidates = peeling.candidates[source]
    samples = peeling.segment.to_input(candidates.ticks, peak_tap)
    inside = (samples >= core.start) & (samples < core.stop)
    missing = missing_share(blocks_of(source.starts, powers, peeling.clock), powers)
    return Sighting(replace(candidates, ticks=samples).where(inside), scores, missing)


def pooled_quality(sightings: list[Sighting], fs: float) -> Quality:
    counts = np.array([len(seen.discharges) for seen in sightings])
    scores = np.array([seen.scores for seen in sightings])
    weights = counts[:, None] * np.isfinite(scores)
    with np.errstate(invalid="ignore"):
        means = (np.nan_to_num(scores) * weights).sum(axis=0) / weights.sum(axis=0)
    accuracy = estimate_accuracy(Candidates.joined([seen.candidates for seen in sightings]), fs)
    accuracy *= 1 - max(seen.missing_share for seen in sightings) / len(sightings)
    sil, pnr_db, unpeeled_sil, unpeeled_pnr_db = means.tolist()
    return Quality(sil, pnr_db, accuracy, unpeeled_sil, unpeeled_pnr_db)
