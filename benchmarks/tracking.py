"""How well units are tracked between two recordings whose true discharges are known.

Each FOLDER holds one subject's trap.mat and tri.mat, with the truth in trap.csv and tri.csv
(unit,sample). Each recording is decomposed on its own; the results are kept in FOLDER/trap and
FOLDER/tri, and used again. A unit is the true one with which its rate of agreement is 0.5 or more.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import myoloop
from myocore.agreement import score
from offline.analysis.settings import TRACKING_METHODS

NAMES = ("trap", "tri")


def true_units(folder, name):
    """The true unit behind each found one, where there is one."""
    if not (folder / name).exists():
        myoloop.decompose(folder / f"{name}.mat", out=folder / name)
    found = myoloop.read_units(folder / name)
    truth = pd.read_csv(folder / f"{name}.csv").groupby("unit")["sample"]
    ids, trains = zip(*((unit, np.sort(samples)) for unit, samples in truth), strict=True)
    scored = score(trains, [unit.discharges for unit in found.accepted], found.fs)
    rows = zip(found.accepted, scored.matches, scored.agreements, strict=True)
    return {unit.id: ids[match] for unit, match, agreement in rows if agreement >= 0.5}


def counts(folder, method, first, second):
    """Matches made, matches that are right, and true units found in both recordings."""
    tracking = myoloop.analyze([folder / name for name in NAMES], tracking=method).tracking
    made = tracking[tracking["matched"]]
    pairs = zip(made["first_unit"], made["second_unit"], strict=True)
    right = sum(one in first and first[one] == second.get(other) for one, other in pairs)
    return np.array([len(made), right, len(set(first.values()) & set(second.values()))])


def line(name, made, right, in_both):
    return (
        f"{name}: {right} of {made} matches right ({right / max(made, 1):.1%}), "
        f"{right} of {in_both} units found in both matched ({right / max(in_both, 1):.1%})"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--method", choices=TRACKING_METHODS, help="both if not given")
    arguments = parser.parse_args()
    truths = {folder: [true_units(folder, name) for name in NAMES] for folder in arguments.folders}
    for method in [arguments.method] if arguments.method else TRACKING_METHODS:
        results = {folder: counts(folder, method, *truth) for folder, truth in truths.items()}
        for folder, result in results.items():
            print(line(f"{method}, {folder.name}", *result))
        print(line(f"{method}, all", *sum(results.values())))


if __name__ == "__main__":
    main()
