"""The live service: calibration, decoder worker, experiment runner and ZeroMQ messages."""
