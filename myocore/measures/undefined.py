"""How a measure says that these data cannot give it."""


class Undefined(Exception):
    """The message is the reason that users see beside the empty cell."""
