"""The functions behind the public names of `myoloop`, and behind its commands."""
