"""The processes that calibrate and decode. Only they load the engine."""
