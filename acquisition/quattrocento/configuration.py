"""The 40-byte string that sets up, starts and stops the amplifier."""

from dataclasses import dataclass

from acquisition.quattrocento.constants import (
    ANALOG_OUT_GAINS,
    ANALOG_OUT_SOURCES,
    CHANNEL_COUNTS,
    DETECTIONS,
    HIGH_PASS_HZ,
    INPUTS,
    LOW_PASS_HZ,
    RATES_HZ,
    SIDES,
)
from acquisition.quattrocento.crc import crc8

CONFIGURATION_BYTES = 40


@dataclass(frozen=True)
class InputConfiguration:
    """One input's filters. `muscle`, `sensor`, `adapter` and `side` are labels only."""

    high_pass_hz: float = 10
    low_pass_hz: float = 500
    detection: str = "monopolar"
    muscle: int = 0
    sensor: int = 0
    adapter: int = 0
    side: str = "undefined"

    def encode(self) -> bytes:
        filters = (
            SIDES.index(self.side) << 6
            | HIGH_PASS_HZ.index(self.high_pass_hz) << 4
            | LOW_PASS_HZ.index(self.low_pass_hz) << 2
            | DETECTIONS.index(self.detection)
        )
        return bytes([self.muscle, self.sensor << 3 | self.adapter, filters])

    @classmethod
    def decode(cls, data: bytes) -> "InputConfiguration":
        muscle, hardware, filters = data
        if filters & 3 >= len(DETECTIONS):
            raise ValueError("detection mode 3 is undefined")
        return cls(
            high_pass_hz=HIGH_PASS_HZ[filters >> 4 & 3],
            low_pass_hz=LOW_PASS_HZ[filters >> 2 & 3],
            detection=DETECTIONS[filters & 3],
            muscle=muscle,
            sensor=hardware >> 3,
            adapter=hardware & 7,
            side=SIDES[filters >> 6],
        )


@dataclass(frozen=True)
class Configuration:
    """`inputs` follows `INPUTS`, whatever the channel count. `analog_out_channel` is 0-based."""

    fs: int = 2048
    channel_count: int = 120
    acquiring: bool = False
    trigger_out: bool = False
    decimator: bool = False
    analog_out_source: str = "IN 1"
    analog_out_channel: int = 0
    analog_out_gain: int = 1
    inputs: tuple[InputConfiguration, ...] = (InputConfiguration(),) * len(INPUTS)

    def encode(self) -> bytes:
        acquisition = (
            0x80
            | self.decimator << 6
            | self.trigger_out << 5
            | RATES_HZ.index(self.fs) << 3
            | CHANNEL_COUNTS.index(self.channel_count) << 1
            | self.acquiring
        )
        gain = ANALOG_OUT_GAINS.index(self.analog_out_gain)
        analog_out = gain << 4 | ANALOG_OUT_SOURCES.index(self.analog_out_source)
        body = bytes([acquisition, analog_out, self.analog_out_channel])
        body += b"".join(settings.encode() for settings in self.inputs)
        return body + bytes([crc8(body)])

    @classmethod
    def decode(cls, data: bytes) -> "Configuration":
        """Raises ValueError for a string that the protocol does not allow."""
        if len(data) != CONFIGURATION_BYTES:
            raise ValueError(f"a configuration has {CONFIGURATION_BYTES} bytes, not {len(data)}")
        if crc8(data):
            raise ValueError("the CRC is wrong")
        acquisition, analog_out, analog_out_channel = data[:3]
        if not acquisition & 0x80:
            raise ValueError("the first bit must be 1")
        if analog_out & 15 >= len(ANALOG_OUT_SOURCES):
            raise ValueError(f"analog-out source {analog_out & 15} is undefined")
        return cls(
            fs=RATES_HZ[acquisition >> 3 & 3],
            channel_count=CHANNEL_COUNTS[acquisition >> 1 & 3],
            acquiring=bool(acquisition & 1),
            trigger_out=bool(acquisition & 0x20),
            decimator=bool(acquisition & 0x40),
            analog_out_source=ANALOG_OUT_SOURCES[analog_out & 15],
            analog_out_channel=analog_out_channel,
            analog_out_gain=ANALOG_OUT_GAINS[analog_out >> 4 & 3],
            inputs=tuple(InputConfiguration.decode(data[at : at + 3]) for at in range(3, 39, 3)),
        )
