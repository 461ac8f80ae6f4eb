"""Look for one recording's units in another by reusing their separation vectors."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from myocore.engine.chunks import contractions_of, plan_chunks
from myocore.engine.given import GivenChunk, peel_given
from myocore.engine.grid_run import GridRun
from myocore.engine.peeling import Peeling
from myocore.engine.templates import Source
from myocore.errors import InputError
from myocore.recording import Recording
from myocore.types import Array
from myocore.units import MotorUnit


def follow_units(units: Sequence[MotorUnit], home: Recording, other: Recording) -> dict[str, Array]:
    """Learn the units from their discharges in `home`, and return their discharges in `other`."""
    if home.signal.shape[1] != other.signal.shape[1] or not np.isclose(home.fs, other.fs, 1e-3):
        raise InputError(
            f"{home.source} and {other.source} differ in their channels or their rate, so "
            "separation vectors do not carry over. Match them by action potential."
        )
    fits: dict[int, dict[str, tuple[Source, int]]] = {}
    runs: dict[int, GridRun] = {}
    products: dict[int, Array] = {}
    found: dict[str, list[Array]] = {}
    with threadpool_limits(1):
        for given in peel_given(home, units, home.contractions):
            runs[given.units[0].grid] = given.run
            products[given.units[0].grid] = given.peeling.signal_products
            _keep_fullest(fits.setdefault(given.units[0].grid, {}), given)
        chunks = plan_chunks(other, contractions_of(other))
        for grid, learnt in fits.items():
            run = GridRun(other, runs[grid].grid, chunks)
            run.preparation = runs[grid].preparation
            for chunk in chunks:
                sources = [Source.silent(s.template, n) for n, (s, _) in enumerate(learnt.values())]
                peeling = Peeling(run.load(chunk), sources)
                peeling.acquire(products[grid])
                peeling.whiten()
                for (unit_id, (_, tap)), source in zip(learnt.items(), sources, strict=True):
                    samples = peeling.segment.to_input(source.ticks, tap)
                    inside = (samples >= chunk.core.start) & (samples < chunk.core.stop)
                    inside &= peeling.is_as_known(source)
                    found.setdefault(unit_id, []).append(samples[inside])
    return {unit_id: np.concatenate(parts) for unit_id, parts in found.items()}


def _keep_fullest(fits: dict[str, tuple[Source, int]], given: GivenChunk) -> None:
    for unit, source, tap in zip(given.units, given.peeling.sources, given.taps, strict=True):
        if unit.id not in fits or len(source.ticks) > len(fits[unit.id][0].ticks):
            fits[unit.id] = source, tap
