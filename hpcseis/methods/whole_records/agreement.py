"""What first breaks and dispersion curves say of each other."""

from __future__ import annotations

import enum
from dataclasses import replace

import numpy as np

from hpcseis.errors import InputError
from hpcseis.messages import Concern, warn
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.guides import Guides


class Pairing(enum.Enum):
    """Each value is a clause for a message."""

    P_WAVES = "the first arrivals far outrun the surface waves, as P waves do"
    S_WAVES = "the first arrivals are about as fast as the surface waves, as on SH records"
    DELAYED = "the first arrivals are fast but come too late, so the first-sample time is wrong"
    LATER_WAVE = "the far picks are slower than the surface waves, so they lie on a later wave"
    NO_GROUND_ROLL = "the curves follow the first arrivals, so they are of P waves, not ground roll"


def pairing(guides: Guides) -> Pairing:
    """A first arrival at some offset is compared with the surface wave of that length."""
    offset, time = guides.times["offset"], guides.times["time"]
    frequency, velocity = guides.slowest
    order = np.argsort(wavelength := velocity / frequency)
    ratios = offset / time / np.interp(offset, wavelength[order], velocity[order])
    within = (offset >= wavelength.min()) & (offset <= wavelength.max())
    ratio = np.median(ratios[within] if within.any() else ratios)
    middle = len(offset) // 2
    run, rise = offset[-1] - offset[middle], time[-1] - time[middle]
    if ratio >= c.S_LIKE[1]:
        return Pairing.P_WAVES
    if run < c.S_LIKE[0] * rise * velocity[wavelength <= offset[-1] / 4].max(initial=0):
        return Pairing.LATER_WAVE
    if ratio >= c.S_LIKE[0] and (guides.love or np.median(velocity) < c.FASTEST_UNMARKED_SH):
        return Pairing.S_WAVES
    return Pairing.DELAYED if run > 1.5 * rise * velocity.max() else Pairing.NO_GROUND_ROLL


def checked(guides: Guides, origin: str, refuses: bool = True) -> Guides:
    """Without picks that would mislead the fit."""
    if not len(guides.picks):
        return guides
    found = pairing(guides)
    if found is Pairing.NO_GROUND_ROLL and refuses:
        raise InputError(f"{origin}: {found.value}. The records may end before it comes.")
    if found is (Pairing.S_WAVES if guides.love else Pairing.P_WAVES):
        return guides
    remedy = " For SH records, give --component y." * (found is Pairing.S_WAVES)
    warn(f"{origin}: {found.value}. The fit goes on without the picks.{remedy}", Concern.HIGH)
    return replace(guides, picks=guides.picks[:0])
