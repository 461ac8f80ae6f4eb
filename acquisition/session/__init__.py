"""The session folder: append-only raw data, and its log."""
