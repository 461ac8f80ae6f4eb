"""Experiment files, and the plan of a visit that follows from one."""
