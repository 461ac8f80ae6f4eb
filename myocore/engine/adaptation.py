"""Follow slow change in the action potentials, and notice units that can no longer be followed."""

from dataclasses import replace

import numpy as np

from myocore.engine.clock import TICKS, Clock
from myocore.engine.model import GridModel
from myocore.engine.rhythm import irregularity
from myocore.engine.templates import Source, refit, subtract_all
from myocore.engine.whitening import lagged_products
from myocore.types import Array

EPOCH_S = 4.0
FEWEST_DISCHARGES = 10
MOST_IRREGULAR = 0.35
TEMPLATE_MEMORY = 200  # discharges; with 60, the templates' own noise loses the weak units
BACKGROUND_RATE = 0.2
EPOCHS_UNTIL_LOST = 3
POWER_BLOCK_S = 0.25
MOST_LOUDER = 1.8  # in power, than the templates have seen


def block_powers(signal: Array, clock: Clock) -> Array:
    block = clock.samples(POWER_BLOCK_S)
    blocks = signal[: len(signal) // block * block].reshape(-1, block * signal.shape[1])
    return np.einsum("bs,bs->b", blocks, blocks) / blocks.shape[1]


def blocks_of(rows: Array, powers: Array, clock: Clock) -> Array:
    """The index into `powers` of each row."""
    return np.minimum(rows // clock.samples(POWER_BLOCK_S), len(powers) - 1)


def loudest(powers: Array) -> float:
    return float(np.quantile(powers, 0.9))


def can_learn(model: GridModel, signal: Array, sources: list[Source], clock: Clock) -> bool:
    """Not from a much stronger effort: its unknown units would capture the templates for good."""
    familiar = loudest(block_powers(signal, clock)) <= MOST_LOUDER * model.loudest_power
    return familiar and any(map(is_steady, sources))


def epoch_sources(model: GridModel, events: Array, length: int) -> list[Source]:
    """Each unit's discharges, from rows of (unit, tick, amplitude), that fit in `length` rows."""
    last_tick = (length - model.templates.shape[1]) * TICKS
    events = events[(events[:, 1] >= 0) & (events[:, 1] < last_tick)]
    rows = (events[events[:, 0] == unit] for unit in range(len(model.ids)))
    return [
        Source(template, own[:, 1].astype(np.int64), own[:, 2].astype(np.float32))
        for template, own in zip(model.templates, rows, strict=True)
    ]


def is_steady(source: Source) -> bool:
    return len(source.ticks) >= FEWEST_DISCHARGES and irregularity(source.ticks) <= MOST_IRREGULAR


def count_failures(
    failures: Array, model: GridModel, signal: Array, sources: list[Source], clock: Clock
) -> Array:
    """Count for each unit the epochs in a row in which it should have been steady and was not."""
    steady = np.array([is_steady(source) for source in sources])
    due = np.quantile(block_powers(signal, clock), 0.25) >= model.active_powers
    erratic = np.array([len(source.ticks) >= 2 * FEWEST_DISCHARGES for source in sources])
    return np.where(steady, 0, failures + (due | erratic))


def adapted(model: GridModel, signal: Array, sources: list[Source], clock: Clock) -> GridModel:
    """Only steady units learn: an erratic one would be captured by its neighbours."""
    # The first and last rows hold potentials that belong to the epochs before and after.
    edge = 3 * clock.span
    residual = subtract_all(signal, sources)
    residual[:edge] = residual[-edge:] = 0
    steady = [source for source in sources if is_steady(source)]
    for source in steady:
        source.prior, source.prior_discharges = source.template, TEMPLATE_MEMORY
    refit(residual, steady)
    rate = BACKGROUND_RATE * len(steady) / len(sources)

    def blend(old: Array, new: Array) -> Array:
        return old + rate * (lagged_products(new, clock.order) - old)

    fade = np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1]) / edge - 1
    weight = np.clip(fade, 0, 1).astype(np.float32)[:, None]
    louder = loudest(block_powers(signal, clock)) - model.loudest_power
    return replace(
        model,
        templates=np.stack([source.template for source in sources]),
        loudest_power=model.loudest_power + rate * max(louder, 0),
        signal_products=blend(model.signal_products, signal * weight),
        residual_products=blend(model.residual_products, residual * weight),
    )
