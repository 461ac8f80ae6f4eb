"""The live decoder through simulated minutes of fatigue and a sliding grid, adapting and not."""

import argparse
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

from hw_sim import Drift, Simulation, Subject, synthesize
from myocore.agreement import rate_of_agreement, score
from myocore.engine import LiveDecoder, calibrate
from myocore.grids import LAYOUTS
from myocore.targets import trapezoid

FS = 2048
LEVEL = 20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--widening", type=float, default=0.15)
    parser.add_argument("--shift-mm", type=float, default=4.0)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    calibration, calibration_truth = synthesize([trapezoid(LEVEL, 4, 20)], seed=arguments.seed)
    model = calibrate(calibration)
    matches = score(
        list(calibration_truth.values()), [u.discharges for u in model.units], FS
    ).matches
    true_ids = [list(calibration_truth)[match] for match in matches]

    drift = Drift(arguments.widening, arguments.shift_mm, 60 * arguments.minutes)
    simulation = Simulation(Subject(arguments.seed, (LAYOUTS["GR08MM1305"],), drift=drift), FS, 1)
    simulation.participant.follow(trapezoid(LEVEL, 4, 60 * arguments.minutes), 0)
    decoders = {"adapting": LiveDecoder(model), "fixed": LiveDecoder(model, adapt=False)}
    print(f"{len(model.units)} units; followed means RoA 0.9 within the minute")
    for minute in range(arguments.minutes):
        emg, start = simulation.advance(60 * FS).emg, minute * 60 * FS
        truth = simulation.discharges()
        for name, decoder in decoders.items():
            found = defaultdict(list)
            with threadpool_limits(1):
                for unit, sample in decoder.push(emg):
                    found[unit].append(sample)
            agreements = {
                unit.id: rate_of_agreement(np.array(found[unit.id], int), true[true >= start], FS)
                for unit, true in zip(model.units, map(truth.get, true_ids), strict=True)
                if true is not None
            }
            failing = {unit for unit, roa in agreements.items() if roa < 0.5}
            print(
                f"minute {minute + 1}, {name}: {sum(roa >= 0.9 for roa in agreements.values())} "
                f"followed, median RoA {np.median(list(agreements.values())):.2f}, {len(failing)} "
                f"below 0.5 ({len(failing & decoder.lost_units)} of them reported lost), "
                f"{len(decoder.lost_units)} reported lost",
                flush=True,
            )


if __name__ == "__main__":
    main()
