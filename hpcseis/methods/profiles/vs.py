"""`vs`: dispersion curves to Vs profiles, and a section or a volume."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Curves, Floats, Layers, Model, Profile, rock
from hpcseis.data.curves import Place, place_keys
from hpcseis.data.layers import VS30_DEPTH
from hpcseis.data.model import grid_under
from hpcseis.errors import InputError
from hpcseis.io.table import TableSource
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles import section as sections
from hpcseis.methods.profiles.fitting import CurveFit
from hpcseis.methods.profiles.lateral import VsEstimate, constrained, estimate, lateral_constraints
from hpcseis.methods.profiles.layering import Layering, thicknesses
from hpcseis.methods.profiles.search import fit_profile, mostly_refused
from hpcseis.methods.profiles.site import Site, describe
from hpcseis.methods.profiles.sounding import Sounding, rough_phase, scatter
from hpcseis.methods.profiles.volume import Between, column_at, plan_of, volume_frame
from hpcseis.options.vs import VsOptions
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World


class VsSection(NamedTuple):
    model: Model
    profiles: list[Profile]
    sites: pd.DataFrame  # one row for each profile
    predicted: pd.DataFrame  # all rows of the curves, with `predicted` and `used`
    fitted: pd.DataFrame  # those that the options chose


def invert_curves(
    context: Context,
    options: VsOptions,
    data: Curves,
    given: Model | Layers | None,
    topography: TableSource | None,
) -> VsSection:
    """Collective. At each place, the m = log Vs of fixed layers that minimises

        |log(observed / predicted(m)) / errors|² + |m - expected|² + |m - neighbours|²,

    with velocities in m/s and relative errors. The last two are weighed by their covariances:
    those of a random walk in log depth, and of what the other profiles say of this place.
    """
    data, is_volume = sections.on_their_model(data, given)
    ground = sections.ground_of(data.table, given, topography)
    chosen = _chosen(data, options)
    places = list(chosen.places())
    at = [place for place, _ in places]
    plan = np.array([(place.x, place.y or 0.0) for place in at])
    given = given and sections.under_places(given, chosen.table)
    soundings = [_sounding(rows) for _, rows in places]
    wavelengths = [rough_phase(each) / each.frequency for each in soundings]
    longest = float(np.quantile([each.max() for each in wavelengths], c.LONGEST_QUANTILE))
    shortest = float(np.median([each.min() for each in wavelengths]))
    if options.depth and not shortest / c.DEPTH_LEEWAY < options.depth < longest * c.DEPTH_LEEWAY:
        raise InputError(
            f"--depth {options.depth:g}: the curves have wavelengths of {shortest:.3g} to "
            f"{longest:.3g} m, and see to about half of that. Leave it out."
        )
    thickness = thicknesses(shortest, options.depth or c.HALF_SPACE_DEPTH * longest, options.layers)
    length = longest if options.horizontal_smoothing is None else options.horizontal_smoothing
    context.resolve(depth=thickness.sum(), layers=len(thickness) + 1, horizontal_smoothing=length)
    say(
        f"Inverting {sum(map(len, soundings))} points at {len(at)} place{'s' * (len(at) > 1)}, "
        f"with wavelengths of {shortest:.3g} to {longest:.3g} m, for {len(thickness) + 1} layers "
        f"down to {thickness.sum():.3g} m."
    )

    plain = Layering(thickness, shortest, poisson=options.poisson)
    tasks = list(zip(soundings, _layerings(options, given, at, plain), strict=True))
    sites = _invert(context.world, options, plan, tasks, length)
    profiles = [Profile(x, site.layers, y) for (x, y), site in zip(at, sites, strict=True)]
    reach = np.array([site.depth_of_investigation for site in sites])
    if is_volume:
        frame = volume_frame(given, profiles, np.zeros((1, 3)) if ground is None else ground, 0.0)
        section = _volume(frame, profiles, reach, length or longest)
    else:
        section = _section(
            sections.section_frame(given, profiles, ground, longest), profiles, reach
        )

    predicted = data.table.assign(predicted=np.nan, used=0)
    for (_, rows), sounding, site in zip(places, soundings, sites, strict=True):
        predicted.loc[rows.index, "error"] = sounding.error * sounding.velocity
        predicted.loc[rows.index, "predicted"] = site.predicted
        predicted.loc[rows.index, "used"] = 1 * site.used
    fitted = predicted.loc[np.concatenate([rows.index for _, rows in places])]
    table = _sites_table(sites, fitted, _ground_at(section, profiles))
    context.summary["optimiser"] = options.solver
    _report(context, sites, fitted, table)
    return VsSection(section, profiles, table, predicted, fitted)


def _chosen(curves: Curves, options: VsOptions) -> Curves:
    rows = curves.table
    for name, wanted in (("wave", options.wave), ("kind", options.kind)):
        rows = rows[rows[name] == wanted] if wanted else rows
    rows = rows[rows["mode"] < options.modes] if options.modes else rows
    if rows.empty:
        raise InputError(f"{curves.origin}: no row matches --wave, --kind and --modes.")
    count = rows.groupby(curves.keys)["x"].transform("size")
    if count.max() > c.MOST_POINTS:
        raise InputError(
            f"{curves.origin}: {count.max()} rows have x = {rows['x'][count.idxmax()]:g}; the "
            f"limit is {c.MOST_POINTS}. Use fewer frequencies."
        )
    if (few := count < c.FEWEST_POINTS).all():
        raise InputError(
            f"{curves.origin}: a profile needs {c.FEWEST_POINTS} or more rows with the same x. "
            "Give all points of a curve one x."
        )
    if few.any():
        warn(
            f"{curves.origin}: left out {rows[few].groupby(curves.keys).ngroups} places with "
            f"fewer than {c.FEWEST_POINTS} points, the first at x = {rows['x'][few].min():g}."
        )
    rows = rows[~few]
    if unknown := int(rows["error"].isna().sum()):
        say(
            f"{unknown} points have no error: it is taken from the other points or the scatter of "
            f"their curve, and is at least {c.LEAST_GUESSED_ERROR:.0%}."
        )
    return Curves(rows, curves.origin)


def _sounding(rows: pd.DataFrame) -> Sounding:
    stated = (rows["error"] / rows["velocity"]).to_numpy()
    sounding = Sounding(
        (rows["wave"] == "love").to_numpy(),
        (rows["kind"] == "group").to_numpy(),
        rows["mode"].to_numpy(),
        rows["frequency"].to_numpy(),
        rows["velocity"].to_numpy(),
        np.maximum(stated, c.LEAST_ERROR),
    )
    known = np.isfinite(stated)
    usual = max(np.median(stated[known]) if known.any() else 0.0, c.LEAST_GUESSED_ERROR)
    guessed = np.maximum(scatter(sounding), usual)
    return replace(sounding, error=np.where(known, sounding.error, guessed))


def _layerings(
    options: VsOptions, model: Model | Layers | None, at: list[Place], plain: Layering
) -> list[Layering]:
    held, thickness = model.properties if model else {}, plain.thickness
    for name, option in (("vp", "poisson"), ("rho", "density")):
        if model and name in held and getattr(options, option) is not None:
            raise InputError(f"{model.origin} has `{name}`, which is kept. Leave out --{option}.")
    if model and "vp" in held:
        # Rays leave a coverage; a Vp without one was stated by the user.
        plain = replace(plain, vp_is_blurred="coverage" in held)
        say(f"Vp is that of {model.origin}{', and may bend to the curves' * plain.vp_is_blurred}.")
    elif options.poisson is None:
        say(f"Poisson's ratio is about {rock.USUAL_POISSON}; the band allows for other values.")
    density = np.full(len(thickness) + 1, options.density) if options.density else None

    def under(place: Place, name: str, otherwise: Floats | None = None) -> Floats | None:
        if model and name in held:
            return sections.layer_values(column_at(model, *place), name, place.x, thickness)
        return otherwise

    return [replace(plain, vp=under(place, "vp"), rho=under(place, "rho", density)) for place in at]


def _invert(
    world: World,
    options: VsOptions,
    plan: Floats,
    tasks: list[tuple[Sounding, Layering]],
    length: float,
) -> list[Site]:
    # `across` deals the same places to a rank each time, so fits need not travel.
    fits: dict[int, tuple[CurveFit, NDArray[np.bool_]]] = {}

    def first_fit(n: int) -> NDArray[np.bool_]:
        fits[n] = fit_profile(*tasks[n], options.solver, options.iterations)
        return fits[n][1]

    banned = mostly_refused([task[0] for task in tasks], across(world, first_fit, range(len(plan))))

    def fit_alone(n: int) -> VsEstimate:
        if np.isin(fits[n][0].problem.sounding.rank, banned).any():
            fits[n] = fit_profile(*tasks[n], options.solver, options.iterations, banned)
        return estimate(fits[n][0])

    estimates = across(world, fit_alone, range(len(plan)))
    ties = lateral_constraints(plan, estimates, length) if length and len(plan) > 1 else None

    def conclude(n: int) -> Site:
        alone, kept = fits[n]
        final = constrained(alone, *ties[n], options.iterations) if ties else alone
        return describe(tasks[n][0], kept, alone, final, options.ensemble)

    return across(world, conclude, range(len(plan)))


def _section(frame: Model, profiles: list[Profile], reach: Floats) -> Model:
    x = np.array([profile.x for profile in profiles])
    names = ["vs", *(name for name in ("vp", "rho") if name not in frame)]
    section = sections.with_profiles(frame, sections.graded(profiles, reach, names), names)
    # Covered are the depths that the waves reach, and as far sideways from a profile.
    below = np.interp(frame.x, x, reach)
    aside = np.abs(frame.x - x[np.rint(np.interp(frame.x, x, np.arange(len(x)))).astype(int)])
    seen = (frame.surface - frame.z[:, None] <= below) & (aside <= below)
    return _as_solid(frame, section.properties | {"vs_coverage": 1.0 * seen}, profiles, reach)


def _volume(frame: Model, profiles: list[Profile], reach: Floats, length: float) -> Model:
    """Away from the profiles, the error grows as Vs is expected to drift over `length`."""
    names, between = (
        ["vs", *(name for name in ("vp", "rho") if name not in frame)],
        Between(frame, profiles),
    )
    found = between.with_profiles(
        sections.graded(profiles, reach, [*names, "vs_error"]), [*names, "vs_error"]
    ).properties
    found["vs_error"] = np.hypot(
        found["vs_error"], found["vs"] * c.DRIFT * np.sqrt(between.aside / length)
    )
    return _as_solid(frame, found | {"vs_coverage": between.seen(reach)}, profiles, reach)


def _as_solid(
    frame: Model, found: dict[str, Floats], profiles: list[Profile], reach: Floats
) -> Model:
    """The frame with the properties that were `found`, and with a Vp that allows their Vs."""
    seen = found["vs_coverage"] > 0
    if (room := _ground_at(frame, profiles) - frame.z[-1] - reach).min() < 0:
        warn(
            f"{frame.origin} ends up to {-room.min():.3g} m above the depth of investigation. Its "
            "lowest values are continued downwards, and only profiles.csv shows Vs there."
        )
    if "vp" not in frame:  # it is assumed, not measured
        return replace(frame, properties=found | {"vp_coverage": np.zeros_like(found["vp"])})
    most = frame["vp"] / rock.LEAST_VP_OVER_VS
    raised = seen & (found["vs"] > most)
    if (share := raised.sum() / max((seen & np.isfinite(most)).sum(), 1)) > c.RAISED_SHARE:
        warn(
            f"In {share:.0%} of the resolved section the curves ask for a Vs that the Vp of "
            f"{frame.origin} does not allow. There Vp is raised to {rock.LEAST_VP_OVER_VS} Vs. "
            "Check the picks and modes.",
            Concern.HIGH,
        )
        found["vp"] = np.where(raised, rock.LEAST_VP_OVER_VS * found["vs"], frame["vp"])
        most = np.where(raised, found["vs"], most)
    # At a few nodes, and where the curves do not see it, it is Vs that gives way.
    return replace(frame, properties=found | {"vs": np.fmin(found["vs"], most)})


def _ground_at(model: Model, profiles: list[Profile]) -> Floats:
    return grid_under(model, np.zeros(1)).ground_at(plan_of(profiles))


def _misfit(rows: pd.DataFrame) -> dict[str, float]:
    """Of the used points; of all, if none is."""
    rows = rows[rows["used"] == 1] if rows["used"].any() else rows
    off = rows["velocity"] - rows["predicted"].fillna(0)
    chi2 = np.mean((off / rows["error"]) ** 2)
    return {"rms": float(np.sqrt(np.mean(off**2))), "chi2": float(chi2)}


def _sites_table(sites: list[Site], fitted: pd.DataFrame, ground: Floats) -> pd.DataFrame:
    keys = place_keys(fitted)
    return pd.DataFrame(
        {
            **dict(zip(keys, place, strict=True)),
            "z": z,
            "depth_of_investigation": site.depth_of_investigation,
            "vs30": site.vs30,
            "vs30_error": site.vs30_error,
            "vs30_extrapolated": int(site.depth_of_investigation < VS30_DEPTH),
        }
        | _misfit(rows)
        for site, z, (place, rows) in zip(sites, ground, fitted.groupby(keys), strict=True)
    )


def _span(values: pd.Series) -> str:
    low, high = (f"{float(f'{value:.3g}'):g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _report(context: Context, sites: list[Site], fitted: pd.DataFrame, table: pd.DataFrame) -> None:
    used, misfit = int(fitted["used"].sum()), _misfit(fitted)
    settled = all(site.settled for site in sites)
    context.summary |= misfit | {
        "iterations": max(site.iterations for site in sites),
        "used": used,
        "rejected": len(fitted) - used,
        "stop_reason": "converged" if settled else "iteration limit",
        "profiles": len(sites),
        "band": c.BAND,
        "depth_of_investigation": float(table["depth_of_investigation"].median()),
        "vs30": float(table["vs30"].median()),
        "vs30_extrapolated": bool(table["vs30_extrapolated"].any()),
    }
    say(
        f"RMS {misfit['rms']:.3g} m/s, chi2 {misfit['chi2']:.2f}, {len(fitted) - used} unused "
        f"among {len(fitted)}. Depth of investigation {_span(table['depth_of_investigation'])} m."
    )
    short = int(table["vs30_extrapolated"].sum())
    where = f" at {short} of {len(sites)} places" * (len(sites) > 1)
    say(f"Vs30 is {_span(table['vs30'])} m/s{f', extrapolated{where}' if short else ''}.")
    aside = fitted[~np.concatenate([site.kept for site in sites])]
    for (wave, mode, kind), rows in aside.groupby(["wave", "mode", "kind"]):
        where = f" at {rows.groupby(place_keys(rows)).ngroups} of {len(sites)} places" * (
            len(sites) > 1
        )
        warn(
            f"The {kind} velocity of {wave.title()} mode {mode} is set aside{where}, as it does "
            "not fit with the other curves. Check its mode number and errors against fit.png."
        )
    places = map(Place._make, table.reindex(columns=["x", "y"]).replace(np.nan, None).to_numpy())
    if poor := [place for place, site in zip(places, sites, strict=True) if site.poor]:
        where = f" at {len(poor)} of {len(sites)} places, the first at {poor[0]}"
        warn(
            f"The fit is poor{where * (len(sites) > 1)}. See fit.png: a curve may mix modes, or "
            "belong to a wave that leaks from a stiff top layer.",
            Concern.HIGH,
        )
