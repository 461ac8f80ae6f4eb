"""When trigger out is high."""

import random

PULSE_S = 0.2
SETTLE_S = 1.0
SYNC_INTERVAL_S = (0.8, 2.0)


class Pulser:
    """Makes pulses on request, and with `automatic` for synchronisation.

    Automatic pulses are unevenly spaced, so that another device's record of them fits only one way.
    """

    def __init__(self, automatic: bool) -> None:
        self.high = False
        self._automatic = automatic
        self._requested = self._served = 0
        self._hold_until_s = self._due_s = 0.0

    def restart(self, now_s: float) -> None:
        """The vendor's example waits a second after a start before it sends a trigger."""
        self.high, self._hold_until_s = False, now_s + SETTLE_S
        # A pulse may drive a stimulator, so one asked for before an outage must not follow it.
        self._served = self._requested

    def request(self) -> None:
        self._requested += 1

    def advance(self, now_s: float) -> bool:
        """Return whether `high` has changed."""
        asked = self._served < self._requested
        due = self._automatic and now_s >= self._due_s
        if now_s < self._hold_until_s or not (self.high or asked or due):
            return False
        self.high, self._hold_until_s = not self.high, now_s + PULSE_S
        if self.high:
            self._served += asked
            self._due_s = now_s + random.uniform(*SYNC_INTERVAL_S)
        return True
