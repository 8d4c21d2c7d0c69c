"""What nobody knows of the real firmware. A scenario changes these with `guess NAME VALUE`."""

from dataclasses import dataclass


@dataclass(slots=True)
class Guesses:
    # It takes no frame until so long after the last and its dwell.
    busy_ms: int = 3
    longest_body: int = 1800
    hears_in_stays: int = 1
    # It gives whichever channel it is on as its own.
    names_stays: int = 0
    # With no connection it is deaf and mute, unless `mpc` is 0.
    powers_down: int = 0
    # Faults: it answers nothing to so many frames, and loses its connection over so many.
    hangs: int = 0
    drops: int = 0
