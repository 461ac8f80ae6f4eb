"""Small studies whose truth is known."""

from dataclasses import replace

import hw_sim
from acquisition.session import write_session
from myocore.targets import trapezoid, triangle
from myocore.units import Decomposition, MotorUnit
from offline.results import write_result


def write_pool(folder, seed, targets=None, **settings):
    """A result with true trains and torque, and no EMG."""
    targets = targets or [triangle(20, 8, 8)]
    write_result(hw_sim.simulate_pool(targets, seed=seed, every=9, **settings), folder)


def write_decomposed_session(folder, seed, take):
    """A session with its true trains as the result, under shuffled ids. Returns the true ids."""
    recording, truth = hw_sim.synthesize([triangle(6, 6, 6)], seed=seed, take=take, rest_s=1)
    write_session(recording, folder)
    names = list(truth)[:36:2][:: -1 if take else 1]
    units = tuple(MotorUnit(f"u{i}", truth[name]) for i, name in enumerate(names))
    result = Decomposition(units, recording.fs, recording.sample_count, source=str(folder))
    shared = ("grids", "torque", "torque_unit", "target", "contractions")
    result = replace(result, **{name: getattr(recording, name) for name in shared})
    write_result(result, folder / "offline")
    return {f"u{i}": name for i, name in enumerate(names)}


def write_short_session(folder, seed):
    """As little EMG as the engine can find units in."""
    target = trapezoid(5, 1, 5)
    recording, _ = hw_sim.synthesize([target], seed=seed, layout="GR10MM0804", rest_s=0.5)
    write_session(recording, folder)
