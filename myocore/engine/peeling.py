"""Decompose one segment: search, model the units, peel them off, and search what is left."""

from collections.abc import Iterator

import numpy as np

from myocore.engine.clock import TICKS
from myocore.engine.duplicates import first_of_each
from myocore.engine.merging import merge_fragments
from myocore.engine.refine import Candidates, Refiner
from myocore.engine.search import search
from myocore.engine.segment import Segment
from myocore.engine.splitting import split
from myocore.engine.templates import Source, add_discharges, refit, subtract_all
from myocore.engine.variation import absorb_variation, windows_at
from myocore.engine.whitening import (
    fit_whitener,
    lagged_products,
    noise_floor,
    whiten,
    whiten_templates,
)
from myocore.types import Array

MOST_ROUNDS = 8
SWEEPS = 2
SAME_UNIT = 0.8  # correlation of whitened templates
FEWEST_DISCHARGES = 8
LEAST_SEPARATION = 4.5
MODEL_ERROR = 0.02  # the share of the explained signal that the whitener expects to be left


class Peeling:
    def __init__(self, segment: Segment, sources: list[Source]) -> None:
        self.segment, self.clock, self.sources = segment, segment.clock, sources
        self.candidates: dict[Source, Candidates] = {}
        self.signal_products = self._products(segment.signal)
        self.floor = noise_floor(self.signal_products)
        self.subtract()

    def _products(self, signal: Array) -> Array:
        return lagged_products(signal * self.segment.weight[:, None], self.clock.order)

    def subtract(self) -> None:
        self.residual = subtract_all(self.segment.signal, self.sources)

    def whiten(self) -> None:
        """Fit the whitener to the present residual, and apply it."""
        peeled = any(len(source.ticks) for source in self.sources)
        self.products = self._products(self.residual) if peeled else self.signal_products
        self._whiten_by(self.products + MODEL_ERROR * (self.signal_products - self.products))

    def _whiten_by(self, products: Array) -> None:
        self.whitener = fit_whitener(products, self.floor)
        self.white = whiten(self.residual * self.segment.weight[:, None], self.whitener)

    def shapes(self) -> Array:
        """The whitened templates."""
        if not self.sources:
            return np.empty((0, self.clock.span, self.white.shape[1]), np.float32)
        return whiten_templates(np.stack([s.template for s in self.sources]), self.whitener)

    def _absorb_variation(self) -> None:
        absorb_variation(self.white, [source.starts for source in self.sources], self.shapes())

    def refiner(self) -> Refiner:
        return Refiner(self.white, self.shapes(), self.sources, self.segment.usable, self.clock)

    def _detect(self, least_separation: float = LEAST_SEPARATION) -> None:
        """Detect all discharges again, drop the sources that fail, and subtract the rest."""
        if not self.sources:
            return
        refiner = self.refiner()
        for _ in range(SWEEPS):
            refiner.swap()
            refiner.sweep()
        self.candidates = {self.sources[k]: found for k, found in refiner.candidates.items()}
        merge_fragments(self.sources, refiner.overlap, self.clock)
        self._prune(least_separation)
        self.subtract()

    def _prune(self, least_separation: float) -> None:
        """Known units fall silent rather than go, so that a later pass can still find them."""
        separations = {source: self.candidates[source].separation for source in self.sources}
        passing = [
            source
            for source in sorted(self.sources, key=lambda source: -separations[source])
            if separations[source] >= least_separation
            and len(source.ticks) >= (FEWEST_DISCHARGES if source.known is None else 1)
        ]
        kept = [passing[k] for k in first_of_each([s.starts for s in passing], self.clock.fs)]
        silent = [s for s in self.sources if s.known is not None and s not in kept]
        for source in silent:
            source.ticks, source.amplitudes = source.ticks[:0], source.amplitudes[:0]
        self.sources = kept + silent

    def improve(self, times: int) -> None:
        for _ in range(times):
            refit(self.residual, self.sources)
            self.whiten()
            self._absorb_variation()
            self._detect()

    def acquire(self, home_products: Array) -> None:
        """Find known units: first by their separation vectors, then as the others peel off.

        A whitener cancels whatever differs from the signal that it was fitted to, so it must also
        know the signal that the templates came from.
        """
        if not any(len(source.ticks) for source in self.sources):
            self._whiten_by((self.signal_products + home_products) / 2)
            self._detect(least_separation=0)
            self.improve(1)
        self.improve(2)

    def is_as_known(self, source: Source) -> bool:
        """False if a known unit was absent and its template was taken over by a neighbour."""
        if source.prior is None or len(source.ticks) < FEWEST_DISCHARGES:
            return True
        own = source.prior + (source.template - source.prior) / source.own_share
        new, old = whiten_templates(np.stack([own, source.prior]), self.whitener)
        windows = windows_at(self.white, source.starts, self.clock.span)
        noise = np.vdot(windows, windows) / len(windows) ** 2
        energy = max(np.vdot(new, new) - noise, 1e-9)
        return bool(np.vdot(new, old) >= SAME_UNIT * np.sqrt(energy * np.vdot(old, old)))

    def _refit_both_residuals(self, sources: list[Source]) -> None:
        """For a few sources, this is much quicker than whitening again."""
        if sources:
            self._add_to_white(sources, 1)
            refit(self.residual, sources)
            self._add_to_white(sources, -1)

    def _add_to_white(self, sources: list[Source], sign: int) -> None:
        shapes = whiten_templates(np.stack([s.template for s in sources]), self.whitener)
        for source, shape in zip(sources, shapes, strict=True):
            add_discharges(self.white, shape, source.ticks, sign * source.amplitudes)

    def _split_mixtures(self) -> bool:
        changed = []
        for source in list(self.sources):
            second = split(self.white, source.starts, self.clock)
            if second is not None:
                part = Source(source.template, source.ticks[second], source.amplitudes[second])
                source.ticks, source.amplitudes = source.ticks[~second], source.amplitudes[~second]
                self.sources.append(part)
                changed += [source, part]
        self._refit_both_residuals(changed)
        return bool(changed)

    def _add_found(self, rng: np.random.Generator) -> bool:
        known = [source.starts for source in self.sources]
        # The faintest units are found from few instants, so an empty search gets a second try.
        trains = search(self.white, known, self.clock, rng) or search(
            self.white, known, self.clock, rng
        )
        shape = self.clock.taps, self.residual.shape[1]
        found = [Source.at_ticks(train * TICKS, shape) for train in trains]
        self._refit_both_residuals(found)
        self.sources += found
        return bool(found)

    def grow(self, rng: np.random.Generator) -> Iterator[float]:
        """Search round by round until one adds nothing, yielding the share that is done."""
        for done in range(MOST_ROUNDS):
            yield done / MOST_ROUNDS
            before = len(self.sources)
            refit(self.residual, self.sources)
            self.whiten()
            was_split = self._split_mixtures()
            self._absorb_variation()
            if not self._add_found(rng) and not was_split:
                break
            self._detect()
            if len(self.sources) <= before:
                break
        self.improve(2)
