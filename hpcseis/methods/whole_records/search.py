"""The layers that fit a stretch of line best, from many starts."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np

from hpcseis.data import Floats, rock
from hpcseis.methods.traveltime.velocity_profile import fit_profile
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.fitting import Candidate, ProfileProblem
from hpcseis.methods.whole_records.guides import Guides
from hpcseis.methods.whole_records.strata import Strata, middles

Given = Callable[[Floats], dict[str, Floats]]  # a model's properties in layers of this thickness


class Spread(Protocol):
    def __call__(
        self, work: Callable[[Any], Any], items: Iterable[Any], prepare: Callable[[], Any] = ...
    ) -> list[Any]:
        """Collective `map`. All ranks call `prepare` first, unless there is no work to do."""


def guess(guides: Guides, depth: Floats, given: Given | None, seed: int) -> Strata:
    """A wave feels the ground at about a third of its length. Seeds vary how that is read."""
    random, (frequency, velocity) = np.random.default_rng(seed), guides.slowest
    depth = np.sort(depth * random.lognormal(0, 0.25, len(depth)))
    middle = middles(depth)
    felt = np.maximum.accumulate((velocity / frequency)[::-1]) / random.uniform(2, 3.5)
    vs = np.interp(middle, felt, np.maximum.accumulate(velocity[::-1])) / rock.RAYLEIGH_OVER_VS
    vs *= (middle / felt[0]).clip(max=1) ** random.uniform(0, 0.3)
    vs *= (middle / np.median(felt)).clip(1) ** random.uniform(0, 0.3)
    vp = vs * random.uniform(1.7, 2.3)
    if len(guides.picks) and seed % 4 != 3:
        rays = fit_profile(guides.times["offset"], guides.times["time"]).velocity(middle)
        vp = rays if not guides.love else vp
        if random.random() < 0.4:  # what the curves do not reach may be rock
            deep = np.maximum(vs, rays if guides.love else rays / 2.5)
            vs = np.where(middle > felt[-1] / 2, deep, vs)
    held = given(np.diff(depth, prepend=0)) if given and seed % 4 == 0 else {}
    vs, vp, qs = held.get("vs", vs), held.get("vp", vp), held.get("qs", c.USUAL_QS)
    vp = vs * (rock.LEAST_VP_OVER_VS + c.EXCESS) if guides.love else np.maximum(vp, 1.6 * vs)
    found = Strata.of(depth, vs, vp, qs, rock.QP_OVER_QS)
    # Loose topsoil is too thin for the curves, but sets how strongly higher modes show.
    softer = (middle / depth[1]).clip(max=1) ** random.uniform(0.25, 0.55)
    return found.times("vs", softer) if seed % 2 else found


def moved(strata: Strata, seed: int) -> Strata:
    """A faint interface is taken out and put into another layer, and all layers are shaken."""
    random, depth = np.random.default_rng([seed, 1]), strata["depth"]
    jumps = np.hypot(np.diff(np.log(strata["vs"])), np.diff(np.log(strata["vp"])) / 2)
    logs = np.log(np.concatenate([[depth[0] / 3], depth, [2.5 * depth[-1]]]))
    spans = np.diff(logs)
    faint = (jumps + 0.02) * np.minimum(spans[:-1], spans[1:]).clip(max=0.5)
    kept = np.delete(depth, random.choice(len(depth), p=faint**-2 / np.sum(faint**-2)))
    found = strata.relayered(np.sort(np.append(kept, np.exp(random.uniform(logs[0], logs[-1])))))
    found = found.times("vs", random.lognormal(0, 0.04, len(found)))
    return found.times("excess", random.lognormal(0, 0.3, len(found)))


def _from_start(low: ProfileProblem, whole: ProfileProblem, strata: Strata, seed: int) -> Candidate:
    """Most starts fit the guides or the long waves first. Misnumbered modes must not lead all."""
    if seed % 2 == 0 and seed % 8 != 6:
        strata = whole.guided(strata)
    if seed % 4 < 2:
        strata = low.descend(low.start(strata), 10, 0.5).strata
    return whole.descend(whole.start(strata), 20, 0.3)


def search(
    spread: Spread,
    low: ProfileProblem,
    whole: ProfileProblem,
    start: Callable[[int], Strata],
) -> list[Candidate]:
    """Collective; the best comes first. `spread` maps over the ranks, and `low` has the long waves.

    Each batch tries new starts, and changes to the best so far, until several agree on a good fit.
    """

    def attempt(best: list[Candidate], seed: int) -> Candidate:
        turn = seed % (2 * c.BATCH) - c.BATCH
        if turn < 0 or not best:
            kind = seed + seed // (2 * c.BATCH) * c.BATCH  # all kinds get their turn
            return _from_start(low, whole, start(kind), kind)
        parent = best[turn // 2]
        strata = moved(parent.strata, seed) if parent.settled or turn % 2 else parent.strata
        return whole.descend(parent._replace(strata=strata), 20, 0.2)

    found: list[Candidate] = []
    for batch in range(c.MOST_BATCHES):
        seeds = 2 * c.BATCH * batch + np.arange(2 * c.BATCH)
        lead = found[0].cost if found else np.inf
        found += spread(functools.partial(attempt, found[:2]), seeds.tolist())
        found.sort(key=lambda point: point.cost)
        agree = max(lead, found[c.AGREEING - 1].cost) < found[0].cost + c.ALIKE
        # Many starts can agree on a fit that misses a whole mode.
        if agree and whole.records.explained(whole.match(found[0])) > c.LAYERED[0]:
            break
    return found
