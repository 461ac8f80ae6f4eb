"""Custom biofeedback: a bar in the terminal for the firing rate of one motor unit.

Start `myoloop demo` or `myoloop run`, then in a second terminal:

    python examples/biofeedback.py --target-hz 12

It follows the earliest-recruited unit unless --unit names another, and ends with the visit.
"""

import argparse
from collections import deque

import myoloop

WINDOW_S = 1.0
SHOW_EVERY_S = 0.25
CLOSE_HZ = 1.0


def rate_hz(times_s: deque[float], now_s: float) -> float:
    """The mean rate over the last second; 0 once the unit has stopped."""
    while times_s and times_s[0] < now_s - WINDOW_S:
        times_s.popleft()
    return (len(times_s) - 1) / (times_s[-1] - times_s[0]) if len(times_s) > 1 else 0.0


def advice(rate: float, target_hz: float) -> str:
    if abs(rate - target_hz) <= CLOSE_HZ:
        return "hold it"
    return "push more" if rate < target_hz else "ease off"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--address", default="tcp://127.0.0.1:5757")
    parser.add_argument("--unit")
    parser.add_argument("--target-hz", type=float, default=10.0)
    arguments = parser.parse_args()

    unit, times_s, shown_s = arguments.unit, deque[float](), 0.0
    for message in myoloop.subscribe("units", "discharges", address=arguments.address):
        if message.topic == "units":
            usable = [each.id for each in message.units if each.enabled and not each.lost]
            if not arguments.unit and usable and unit not in usable:
                unit, times_s = usable[0], deque()
                print(f"Following unit {unit}", flush=True)
            continue
        discharges = zip(message.units, message.samples, strict=True)
        times_s.extend(sample / message.fs for name, sample in discharges if name == unit)
        # The amplifier's samples are the clock, so the rate is right even when messages are late.
        now_s = message.final_before / message.fs
        if unit and now_s - shown_s >= SHOW_EVERY_S:
            shown_s, rate = now_s, rate_hz(times_s, now_s)
            bar = "#" * round(2 * rate)
            print(f"{now_s:7.2f} s {rate:5.1f} Hz {bar:40} {advice(rate, arguments.target_hz)}")


if __name__ == "__main__":
    main()
