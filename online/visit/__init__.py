"""One visit of a participant: the sequence, the operator's commands and the live results."""
