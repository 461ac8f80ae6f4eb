"""Load cells on a serial port."""
