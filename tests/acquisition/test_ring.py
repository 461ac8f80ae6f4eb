import subprocess
import sys
from contextlib import contextmanager

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.ring import RingReader, RingWriter
from myocore.errors import RunError

WRITES = st.tuples(st.just("write"), st.integers(0, 40) | st.just(0), st.integers(1, 40))
READS = st.tuples(st.just("read"), st.integers(0, 1), st.integers(1, 40))


@contextmanager
def ring(capacity=32, width=2, dtype="<f4", scale=1.0):
    writer = RingWriter.create(capacity, width, dtype, scale)
    try:
        yield writer
    finally:
        writer.remove()


def numbered(start, stop, width=2):
    return np.repeat(np.arange(start, stop)[:, None], width, axis=1)


@given(st.lists(WRITES | READS, max_size=60))
def test_each_reader_gets_every_sample_or_is_told_why_not(steps):
    with ring() as writer, RingReader(writer.address) as a, RingReader(writer.address) as b:
        written, stops = set(), [0, 0]
        for action, first, count in steps:
            if action == "write":
                start = writer.head + first
                writer.write(start, numbered(start, start + count), arrival_s=1.0)
                written |= set(range(start, start + count))
                continue
            waiting = [n for n in sorted(written) if n >= max(stops[first], writer.head - 32)]
            block = (a, b)[first].read(most=count)
            assert (block is not None) == bool(waiting)
            if block:
                assert block.first_sample == waiting[0] == stops[first] + block.lost + block.overrun
                assert np.array_equal(block.values, numbered(waiting[0], block.stop_sample))
                assert block.values[:, 0].tolist() == waiting[: len(block.values)]
                assert len(block.values) <= count
                assert not written & set(range(block.first_sample - block.lost, block.first_sample))
                stops[first] = block.stop_sample


def test_values_are_scaled_and_carry_their_arrival():
    with ring(dtype="<i2", scale=0.5) as writer, RingReader(writer.address) as reader:
        writer.write(0, numbered(10, 12), 7.0)
        writer.write(2, numbered(12, 13), 8.0)
        block = reader.read()
    assert block.values[:, 0].tolist() == [5, 5.5, 6]
    assert (block.values.dtype, block.arrival_s) == (np.float32, 8.0)


def test_span_is_nan_where_the_ring_has_nothing():
    with ring(capacity=8) as writer, RingReader(writer.address) as reader:
        writer.begin_at(100)
        writer.write(100, numbered(100, 106), 1.0)
        writer.write(108, numbered(108, 110), 1.0)
        expected = [np.nan] * 3 + [102, 103, 104, 105, np.nan, np.nan, 108, 109, np.nan]
        np.testing.assert_array_equal(reader.span(99, 111)[:, 0], expected)
        assert np.isnan(reader.span(0, 5)).all()
        assert np.isnan(reader.span(200, 205)).all()


def test_a_reader_does_not_wait_for_an_ended_ring_and_cannot_attach_to_a_removed_one():
    with ring() as writer, RingReader(writer.address) as reader:
        writer.end()
        assert reader.read(timeout_s=10_000) is None
    with pytest.raises(RunError, match="ended"):
        RingReader(writer.address)


RACING_READER = """
import sys, msgspec, numpy as np
from acquisition.ring import RingAddress, RingReader
with RingReader(msgspec.json.decode(sys.argv[1], type=RingAddress)) as reader:
    overruns = 0
    for _ in range(300):
        block = reader.read(timeout_s=60)
        expected = np.arange(block.first_sample, block.stop_sample) % 30000
        assert (block.values == expected[:, None]).all()
        overruns += block.overrun > 0
    assert overruns
"""


def test_a_lapped_reader_in_another_program_sees_no_torn_data_and_leaves_the_ring_alone():
    with ring(capacity=64, width=512, dtype="<i2") as writer:
        address = msgspec.json.encode(writer.address).decode()
        with subprocess.Popen([sys.executable, "-c", RACING_READER, address]) as reader:
            while reader.poll() is None:
                writer.write(writer.head, numbered(writer.head, writer.head + 50, 512) % 30000, 1.0)
        assert reader.returncode == 0
        RingReader(writer.address).close()
