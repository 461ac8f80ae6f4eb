"""Small files in other tools' formats, written from their descriptions and not by our exporters."""

import gzip
import io
import json
import tarfile
import zipfile

import h5py
import numpy as np

MICROVOLTS_PER_COUNT = 0.50863  # as the vendor publishes it for the Quattrocento
TRAINS = [np.array([0, 210, 405, 640]), np.array([99, 330, 999])]


def counts(samples, channels):
    return np.random.default_rng(0).integers(-400, 400, (samples, channels)).astype("<i2")


def ramp(samples, peak=20.0):
    return np.interp(np.arange(samples), [0, samples / 2, samples], [0, peak, 0])


def cell(items, shape=None):
    return np.fromiter(items, object, len(items)).reshape(shape or (1, len(items)))


def write_archive(path, members, kind="tar"):
    """`kind` is tar, zip (deflated) or stored (a zip that is not compressed)."""
    members = {name: v.encode() if isinstance(v, str) else bytes(v) for name, v in members.items()}
    if kind == "tar":
        with tarfile.open(path, "w", format=tarfile.USTAR_FORMAT) as archive:
            for name, data in members.items():
                info = tarfile.TarInfo(name)
                info.size = len(data)
                archive.addfile(info, io.BytesIO(data))
    else:
        method = zipfile.ZIP_DEFLATED if kind == "zip" else zipfile.ZIP_STORED
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(zipfile.ZipInfo(name), data, method)
    return path


def otb_plus_header(adapters, device="QUATTROCENTO; ID=Unknown", fs=2048, bits=16):
    """Each adapter is (id, gain, sensor, channel count), and they fill the columns in order."""
    text, first = "", 0
    for kind, gain, sensor, count in adapters:
        channels = "".join(
            f'<Channel ID="{sensor}" Gain="1" Index="{i}" Muscle="Soleus"/>' for i in range(count)
        )
        text += (
            f'<Adapter ID="{kind}" Gain="{gain}" ChannelStartIndex="{first}">{channels}</Adapter>'
        )
        first += count
    return (
        f'<Device Name="{device}" DeviceTotalChannels="{first}" SampleFrequency="{fs}" '
        f'ad_bits="{bits}"><Channels>{text}</Channels></Device>'
    )


def otb4_header(*tracks):
    usual = {
        "SignalStreamPath": "a.sig",
        "SampleSize": 2,
        "SamplingFrequency": 2048,
        "NumberOfChannels": 1,
        "ADC_Range": 5,
        "ADC_Nbits": 16,
        "Gain": 150,
        "UnitOfMeasurement": "mV",
        "UnitOfMeasurementFactor": 1000,
    }
    fields = ("".join(f"<{k}>{v}</{k}>" for k, v in (usual | track).items()) for track in tracks)
    body = "".join(f"<TrackInfo>{text}</TrackInfo>" for text in fields)
    return f"<ArrayOfTrackInfo>{body}</ArrayOfTrackInfo>"


def write_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def _store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _store(node, field, item)
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
        node, kind = group.create_dataset(name, data=codes[:, None]), "char"
    elif not (value := np.atleast_2d(value)).size:
        node, kind = group.create_dataset(name, data=np.array([1, 0], "u8")), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    elif value.dtype == object:
        node, kind = group.create_dataset(name, value.T.shape, h5py.ref_dtype), "cell"
        heap = group.file.require_group("#refs#")
        for place, item in np.ndenumerate(value.T):
            node[place] = _store(heap, str(len(heap)), item).ref
    else:
        node, kind = group.create_dataset(name, data=value.T.astype(float)), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def muedit_variables(edited=False):
    """Two grids of 32 channels and 1000 samples; the first grid has two units, the second one."""
    sources = cell([np.ones((2, 1000)), np.ones((1, 1000))])
    times = [TRAINS[0] + 1.0, TRAINS[1] + 1.0, np.array([501.0, 701, 901]), np.empty((0, 0))]
    signal = {
        "data": counts(1000, 64).T / 1000,
        "fsamp": 2048.0,
        "ngrid": 2.0,
        "gridname": cell(["GR10MM0804", "HD10MM0804"]),
        "muscle": cell(["Sóleo", "Tibialis"]),
        "EMGmask": cell([np.zeros((32, 1)), np.eye(32)[:, 3:4]]),
        "path": ramp(1000),
        "target": ramp(1000, 21),
        "Pulsetrain": sources,
        "Dischargetimes": cell(times, (2, 2)),
    }
    edition = {"Pulsetrain": sources, "Dischargetimes": cell([times[0][1:], *times[1:]], (2, 2))}
    return {"signal": signal} | ({"edition": edition} if edited else {})


def demuse_variables():
    """A 3 x 2 grid without its first corner; channel n holds the value 10 n."""
    signals = [np.empty((0, 0))] + [np.full(1000, 10.0 * n) for n in range(1, 6)]
    return {
        "SIG": cell(signals, (2, 3)).T,
        "discardChannelsVec": np.array([[0, 0], [0, 1], [0, 0]]),
        "IED": 8.0,
        "fsamp": 2048.0,
        "MUPulses": cell([train + 1.0 for train in TRAINS]),
        "IPTs": np.ones((2, 1000)),
        "PNR": np.array([31.0, 35.5]),
        "ref_signal": ramp(1000),
    }


def write_muedit2(path, trains=TRAINS, **more):
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            discharge_times=np.array(trains, object),
            pulse_trains=np.ones((len(trains), 1000)),
            fsamp=2048.0,
            total_samples=1000,
            **more,
        )
    return path


def openhdemg_fields():
    def table(rows):
        return json.dumps({"columns": [0], "index": list(range(len(rows))), "data": rows})

    return {
        "SOURCE": '"DEMUSE"',
        "FSAMP": "2048.0",
        "EMG_LENGTH": "1000",
        "RAW_SIGNAL": table([[None, *row] for row in counts(1000, 4).tolist()]),
        "REF_SIGNAL": table(ramp(1000)[:, None].tolist()),
        "ACCURACY": table([[0.91], [0.95]]),
        "IPTS": table([]),
        "MUPULSES": json.dumps([train.tolist() for train in TRAINS]),
    }


def write_openhdemg(path, fields):
    path.write_bytes(gzip.compress(json.dumps(fields).encode(), mtime=0))
    return path
