"""Arrays in, arrays out: recordings, targets, the decomposition engine and the measures."""
