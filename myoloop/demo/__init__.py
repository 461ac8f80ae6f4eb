"""`myoloop demo`: the whole loop on the simulated rig, scored against what is known."""
