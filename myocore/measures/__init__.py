"""Measures of discharges, torque and action potentials. docs/measures.md defines each."""
