"""Run MUniverse CBSS at its defaults on an OTBioLab+ export; `speed.py` times it.

It runs in an environment of its own: python -m venv peer && peer/bin/pip install muniverse-emg
"""

import sys

from muniverse.algorithms.decomposition import decompose_cbss
from scipy import io

export = io.loadmat(sys.argv[1], simplify_cells=True)
emg = export["Data"][:, : int(sys.argv[2])].T.astype(float)
results, _ = decompose_cbss(emg, float(export["SamplingFrequency"]))
print(f"{len(results['sources'])} units")
