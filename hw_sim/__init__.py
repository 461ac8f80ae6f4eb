"""A simulated amplifier, load cell and participant that speak the real wire protocols."""
