"""Peak memory when a very large recording is opened, and then read from end to end.

The files are sparse, so they take little disk space where the file system allows that. Each is
read in a fresh process. The peak is the resident set, which counts mapped pages too.
"""

import argparse
import multiprocessing
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import myoloop

FS, CHANNELS = 2048, 64
BLOCK_SAMPLES = 10 * FS


def write_otb_plus(path: Path, size: int) -> None:
    """One grid and one AUX input, so that opening has to gather torque from the whole file."""
    grid = "".join(f'<Channel ID="GR08MM1305" Index="{i}"/>' for i in range(CHANNELS))
    header = (
        f'<Device Name="QUATTROCENTO" DeviceTotalChannels="{CHANNELS + 1}" '
        f'SampleFrequency="{FS}" ad_bits="16"><Channels>'
        f'<Adapter ID="AD1x64" Gain="150" ChannelStartIndex="0">{grid}</Adapter>'
        f'<Adapter ID="Direct connection" Gain="0.5" ChannelStartIndex="{CHANNELS}">'
        '<Channel ID="AUX" Index="0"/></Adapter></Channels></Device>'
    ).encode()
    frame = np.ones(CHANNELS + 1, "<i2").tobytes()
    with path.open("wb") as file:
        for name, start, length in (
            ("a.xml", header, len(header)),
            ("a.sig", frame, size // len(frame) * len(frame)),
        ):
            member = tarfile.TarInfo(name)
            member.size = length
            file.write(member.tobuf() + start)
            file.seek(length - len(start) + -length % tarfile.BLOCKSIZE, 1)
        file.write(bytes(2 * tarfile.BLOCKSIZE))


def write_edf(path: Path, size: int) -> None:
    from edfio import Edf, EdfSignal

    Edf([EdfSignal(np.arange(FS, dtype=float), FS) for _ in range(CHANNELS)]).write(path)
    record_bytes = 2 * FS * CHANNELS
    with path.open("r+b") as file:
        file.seek(236)
        file.write(b"%-8d" % (size // record_bytes))
        file.truncate(256 * (CHANNELS + 1) + size // record_bytes * record_bytes)


def write_npy(path: Path, size: int) -> None:
    np.lib.format.open_memmap(path, "w+", "f4", (size // (4 * CHANNELS), CHANNELS)).flush()


def peak_mb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path) -> str:
    started = time.perf_counter()
    recording = myoloop.read(path, fs=FS)
    opened, opened_mb = time.perf_counter(), peak_mb()
    for first in range(0, recording.sample_count, BLOCK_SAMPLES):
        recording.emg[first : first + BLOCK_SAMPLES].sum()
    return (
        f"{path.suffix:6} {path.stat().st_size / 1e9:.1f} GB: opened in {opened - started:.1f} s "
        f"with {opened_mb:.0f} MB, read through in {time.perf_counter() - opened:.1f} s "
        f"with {peak_mb():.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=5.0)
    size = int(parser.parse_args().gigabytes * 1e9)
    for suffix, write in ((".otb+", write_otb_plus), (".edf", write_edf), (".npy", write_npy)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"large{suffix}")
            write(path, size)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.apply(measure, (path,)))


if __name__ == "__main__":
    main()
