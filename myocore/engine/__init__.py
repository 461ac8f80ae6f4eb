"""The decomposition engine, shared by calibration, live decoding and offline work."""

from myocore.engine.calibration import calibrate
from myocore.engine.decoding import decode
from myocore.engine.decomposition import decompose
from myocore.engine.given import pulse_trains
from myocore.engine.live import Discharge, LiveDecoder
from myocore.engine.model import DecoderModel
from myocore.engine.reuse import follow_units
from myocore.engine.settings import EngineSettings
from myocore.engine.warming import warm_up

__all__ = [
    "DecoderModel",
    "Discharge",
    "EngineSettings",
    "LiveDecoder",
    "calibrate",
    "decode",
    "decompose",
    "follow_units",
    "pulse_trains",
    "warm_up",
]
