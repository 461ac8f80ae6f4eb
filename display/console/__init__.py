"""The operator's window: the sequence, the signals, the units and each ramp's verdict."""
