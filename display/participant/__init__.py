"""The participant's window: the target, the chosen feedback and the sounds."""
