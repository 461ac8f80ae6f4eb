"""Write recordings as OTBioLab+ exports them, with SciPy rather than our own code."""

import numpy as np
from scipy import io


def write_columns(path, columns, fs, **savemat_options):
    """`columns` is a list of (label, values)."""
    data, time = np.empty((1, 1), object), np.empty((1, 1), object)
    data[0, 0] = np.column_stack([values for _, values in columns]).astype(np.float32)
    time[0, 0] = np.arange(len(data[0, 0]))[:, None] / fs
    labels = np.array([label for label, _ in columns], object)[:, None]
    variables = {"Data": data, "Time": time, "Description": labels, "SamplingFrequency": fs}
    io.savemat(path, variables | {"OTBFile": "unknown"}, appendmat=False, **savemat_options)
    return path


def write_otb_export(path, recording):
    columns = []
    for number, grid in enumerate(recording.grids, 1):
        model = grid.layout.name if grid.layout else "CUSTOM"
        connector = f"MULTIPLE IN {number} (Channel 1->{grid.channel_count})"
        for channel, values in enumerate(recording.signal[:, grid.channels].T, 1):
            label = f"{grid.muscle or 'Not defined'} - {connector} - {model} ({channel})[uV]"
            columns.append((label, values))
    unit = recording.torque_unit.replace("% MVC", " %(MVC)")
    for name, values in (("acquired data", recording.torque), ("original path", recording.target)):
        if values is not None:
            columns.append((f"{name}[{unit}]", values))
    return write_columns(path, columns, recording.fs)
