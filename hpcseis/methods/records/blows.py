"""Repeated blows: which belong to one shot, and their stack."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Samples, Shot, Survey
from hpcseis.messages import Concern, listing, say, warn
from hpcseis.methods.records import constants as c
from hpcseis.methods.records.likeness import Likeness, compare
from hpcseis.numerics.fits import spread_over
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World

Numbers = NDArray[np.intp]


@dataclass
class _Stack:
    records: Numbers
    lags: Numbers  # samples by which each is late
    weights: dict[str, Floats] = field(default_factory=dict)  # by component; 1 if there is none


@dataclass
class _Verdict:
    """On the records of one geometry."""

    stacks: list[_Stack]
    dropped: list[int] = field(default_factory=list)


def _same_geometry(shots: list[Shot]) -> list[Numbers]:
    groups: dict[object, list[int]] = {}
    for index, shot in enumerate(shots):
        places = (np.vstack([shot.source, shot.receivers]).round(3) + 0.0).tobytes()
        groups.setdefault((hash(places), shot.samples, shot.dt, shot.t0), []).append(index)
    return [np.array(each) for each in groups.values()]


def _compared(gather: Gather) -> Samples:
    some = gather.select(spread_over(len(gather), c.COMPARED_TRACES))
    return some.traces * some.usable()[:, None]


def _kinds(found: Likeness) -> list[Numbers]:
    """Blows that are alike, the most first. Those too faint to tell go with the rest."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    # A P wave lowers the coherence of opposite blows.
    coherence = np.where(found.likeness < 0, 1, found.coherence)
    alike = np.minimum(np.abs(found.likeness) / c.ALIKE, coherence / c.COHERENT)
    apart = 2 - np.nan_to_num(alike, nan=np.nan_to_num(_usual(alike), nan=2)).clip(0, 2)
    label = fcluster(linkage(squareform(apart, checks=False), "average"), 1, "distance")
    return sorted(
        (np.flatnonzero(label == n) for n in dict.fromkeys(label)), key=lambda each: -len(each)
    )


def _usual(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values) & ~np.eye(len(values), dtype=bool)])
    return float(np.median(known)) if len(known) else np.nan


def _harmful(found: Likeness, own: Numbers, sizes: Floats) -> int | None:
    """The blow without which the stack has clearly less noise, if there is one."""
    if len(own) < 3 or not (usual := _usual(found.correlation[np.ix_(own, own)])) > 0:
        return None
    # Two blows correlate by the product of their correlations with the signal.
    others = np.abs(found.correlation[np.ix_(own, own)]) - np.eye(len(own))
    share = (others.max(axis=1) ** 2 / max(others.max(), usual)).clip(1e-4, 1 / (1 + c.BLOW_NOISE))
    signal, noise = sizes[own] * np.sqrt(share), sizes[own] ** 2 * (1 - share)
    without = (signal.sum() - signal) ** 2 / (noise.sum() - noise + 1e-300)
    gains = without.max() > c.DROP_GAIN * signal.sum() ** 2 / (noise.sum() + 1e-300)
    return int(without.argmax()) if gains else None


def _weights(found: Likeness, own: Numbers, sizes: Floats) -> Floats | None:
    """For opposite blows. Each side gets half, so that what they have in common cancels."""
    turned = (
        np.nansum(
            found.likeness[np.ix_(own, own)] * np.sign(found.likeness[own[0], own])[:, None], axis=0
        )
        < 0
    )
    if not turned.any():
        return None
    sides = np.array([sizes[own[~turned]].sum(), -sizes[own[turned]].sum()])
    return np.asarray(sizes[own].sum() / 2 / sides[turned.astype(int)])


def _judge(survey: Survey, records: Numbers) -> _Verdict:
    comparisons, sizes, strength = {}, {}, {}
    for name in survey.components:
        blows = [_compared(survey.gather(int(n), name)) for n in records]
        levels = np.array([traces.std(axis=1, dtype=float) for traces in blows])
        with np.errstate(invalid="ignore", divide="ignore"):
            relative = np.ma.masked_invalid(np.log(levels / np.median(levels, axis=0)))
        sizes[name] = np.exp(np.ma.median(relative, axis=1).filled(0.0))
        comparisons[name], strength[name] = (
            compare(blows, survey.shots[records[0]].dt),
            np.median(levels),
        )
    lead = max(strength, key=lambda name: strength[name])
    found, verdict = comparisons[lead], _Verdict([])
    kinds = _kinds(found)
    if 2 * len(kinds[0]) > len(records):
        verdict.dropped = [int(records[own[0]]) for own in kinds if len(own) == 1]
        kinds = [own for own in kinds if len(own) > 1]
    for own in sorted(kinds, key=lambda each: each[0]):
        while (worst := _harmful(found, own, sizes[lead])) is not None:
            verdict.dropped.append(int(records[own[worst]]))
            own = np.delete(own, worst)
        typical = own[np.abs(found.correlation[np.ix_(own, own)]).sum(axis=0).argmax()]
        lags = np.where(
            np.abs(found.likeness[typical, own]) >= c.SAME_BLOW, found.lag[typical, own], 0
        )
        stack = _Stack(records[own], lags - int(np.median(lags)))
        # The faint cross-line motion of a vertical blow may have either sign.
        for name, each in (
            comparisons.items() if _weights(found, own, sizes[lead]) is not None else ()
        ):
            if (weights := _weights(each, own, sizes[name])) is not None:
                stack.weights[name] = weights
        verdict.stacks.append(stack)
    return verdict


def _stacked(survey: Survey, stack: _Stack, shot: Shot, component: str) -> Gather:
    """A trace that is dead in one blow comes from the others."""
    total = np.zeros((len(shot.receivers), shot.samples), np.float32)
    count, flags = np.zeros(len(total), np.float32), np.zeros((2, len(total)), np.uint8)
    weights = stack.weights.get(component, np.ones(len(stack.records)))
    for record, lag, weight in zip(stack.records, stack.lags, weights, strict=True):
        blow = survey.gather(int(record), component)
        good, samples = blow.usable(), (np.arange(shot.samples) + lag).clip(0, shot.samples - 1)
        total[good] += np.float32(weight) * blow.traces[good][:, samples]
        count += good
        flags[good.astype(int), np.arange(len(good))] |= blow.flags
    total /= np.maximum(count, 1)[:, None]
    return shot.with_traces(total, np.where(count > 0, flags[1], flags[0]), component)


def _tell(shots: list[Shot], verdicts: list[_Verdict], aligns_quietly: bool) -> None:
    def named(records: object, most: int = 6) -> str:
        return listing([shots[n].name for n in np.ravel(records)], most)  # type: ignore[call-overload]

    stacks = [stack for verdict in verdicts for stack in verdict.stacks]
    if (count := sum(len(stack.records) for stack in stacks)) > len(stacks):
        say(f"Repeated blows are stacked: {count} records make {len(stacks)} shots.")
    if opposite := [
        stack.records[min(stack.weights.values(), key=min) < 0] for stack in stacks if stack.weights
    ]:
        warn(
            f"{named(np.concatenate(opposite))}: opposite to the blow before, as a left and a "
            "right shear blow are, and so subtracted."
        )
    shifts = {
        shots[n].name: lag * shots[n].dt
        for s in stacks
        for n, lag in zip(s.records, s.lags, strict=True)
        if lag
    }
    if shifts:
        worst = max(shifts, key=lambda name: abs(shifts[name]))
        tell = warn if abs(shifts[worst]) > c.TIMING_ERROR / 2 and not aligns_quietly else say
        tell(
            f"{len(shifts)} blows are aligned with their repeats; {worst} most, by "
            f"{1e3 * abs(shifts[worst]):.2g} ms."
        )
    if dropped := [n for verdict in verdicts for n in verdict.dropped]:
        warn(
            "left out of the stack, as noisy or unlike the other blows at the place: "
            f"{named(dropped)}. --no-stack keeps every blow."
        )
    if split := [verdict for verdict in verdicts if len(verdict.stacks) > 1]:
        kinds = " against ".join(named(stack.records, 4) for stack in split[0].stacks[:3])
        more = f" The like holds at {len(split) - 1} more places." * bool(split[1:])
        warn(
            f"Blows with the same positions are unlike, so they are not one shot, and are kept "
            f"apart: {kinds}.{more} Their positions cannot all be right. Correct them with "
            "--geometry, or with --spread-spacing if the spread moved with the source.",
            Concern.HIGH,
        )


def _warn_of_sampling(shots: list[Shot]) -> None:
    kinds = Counter((shot.samples, shot.dt) for shot in shots)
    usual = kinds.most_common(1)[0][0]
    if odd := [shot for shot in shots if (shot.samples, shot.dt) != usual]:
        names = [f"{shot.name} ({shot.samples} at {shot.dt * 1e3:g} ms)" for shot in odd]
        warn(
            f"Most records have {usual[0]} samples at {usual[1] * 1e3:g} ms. These are kept "
            f"as they are, and not stacked with the others: {listing(names)}."
        )


def stack_blows(
    world: World, survey: Survey, *, stack: bool, aligns_quietly: bool
) -> tuple[Survey, bool]:
    """Collective. `survey` has a shot for each record. Also tells if most are shear blows."""
    groups = _same_geometry(list(survey.shots))
    repeats = [group for group in groups if len(group) > 1]
    for group in repeats:
        if stack and len(group) > c.MOST_BLOWS:
            warn(
                f"{survey.shots[group[0]].name}: {len(group)} records have its positions. They "
                f"are stacked by {c.MOST_BLOWS}."
            )
    repeats = [
        part for group in repeats for part in np.array_split(group, -(-len(group) // c.MOST_BLOWS))
    ]
    verdicts = across(world, lambda records: _judge(survey, records), repeats)
    stacks = [each for verdict in verdicts for each in verdict.stacks]
    if not stack:
        if pairs := [each.records for each in stacks if each.weights]:
            warn(
                f"{listing([survey.shots[n].name for n in pairs[0]])} are opposite shear blows. "
                "Each holds a P wave too, which may be picked for the S wave. Without --no-stack "
                "it cancels.",
                Concern.HIGH,
            )
        _warn_of_sampling(list(survey.shots))
        return survey, False
    _tell(list(survey.shots), verdicts, aligns_quietly)
    stacks += [_Stack(group, np.zeros(1, np.intp)) for group in groups if len(group) == 1]
    stacks.sort(key=lambda each: each.records[0])
    shots = [survey.shots[each.records[0]] for each in stacks]
    for number, each in enumerate(stacks):
        if more := len(each.records) - 1:
            shots[number] = replace(shots[number], name=f"{shots[number].name} (+{more})")
    _warn_of_sampling(shots)

    def read(index: int, component: str) -> Gather:
        if len(records := stacks[index].records) == 1:
            return survey.gather(int(records[0]), component)
        return _stacked(survey, stacks[index], shots[index], component)

    return replace(survey, shots=shots, read=read), 2 * sum(bool(s.weights) for s in stacks) > len(
        stacks
    )
