"""Qt windows: participant feedback, operator console and review."""
