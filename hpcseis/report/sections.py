"""Figures of models: sections, and slices of volumes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from hpcseis.data import Floats, Model
from hpcseis.data.seen import opacity
from hpcseis.geometry.layout import Layout
from hpcseis.report.style import DIVERGING, LABELS, SEQUENTIAL, WIDTH, Figure, new_figure

_MOST_COLUMNS = 270  # along each side of a map, which is about 400 pixels wide
_PANEL_HEIGHT, _STACKED_HEIGHT = (2.2, 5.0), (1.4, 2.8)  # inches


def thinned(model: Model) -> Model:
    """A volume with no more columns than its maps can show, as fading it takes several copies."""
    if model.y is None or (step := -(-max(model.surface.shape) // _MOST_COLUMNS)) == 1:
        return model
    y, x = (slice(None, None, min(step, count - 1)) for count in model.surface.shape)
    properties = {name: values[:, y, x] for name, values in model.properties.items()}
    surface = model.surface[y, x]
    return replace(model, x=model.x[x], y=model.y[y], surface=surface, properties=properties)


def colour_range(values: Floats, alpha: Floats, name: str = "") -> dict[str, Any]:
    """A Q that spans a factor of several gets a logarithmic scale."""
    from matplotlib.colors import LogNorm

    seen = values[(alpha > 0.5) & np.isfinite(values)]
    low, high = np.quantile(seen if seen.size else values[np.isfinite(values)], [0.002, 0.995])
    if name in ("qp", "qs") and high > 6 * low > 0:
        return {"norm": LogNorm(low, high), "cmap": SEQUENTIAL}
    return {"vmin": low, "vmax": max(high, 1.01 * low), "cmap": SEQUENTIAL}


def _paint(axes: Any, x: Floats, y: Floats, values: Floats, alpha: Floats, **colours: Any) -> Any:
    """Draw an image on ascending, possibly uneven axes. Returns what a colour bar needs."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scale = ScalarMappable(
        colours.get("norm") or Normalize(colours["vmin"], colours["vmax"]), colours["cmap"]
    )
    image = scale.to_rgba(np.ma.masked_invalid(values))
    image[..., :3] = 1 - alpha[..., None] * (1 - image[..., :3])
    edges = [np.concatenate([a[:1], (a[1:] + a[:-1]) / 2, a[-1:]]) for a in (x, y)]
    axes.pcolorfast(*edges, image)
    return scale


def draw_section(
    axes: Any, x: Floats, z: Floats, surface: Floats, values: Floats, alpha: Floats, **colours: Any
) -> Any:
    """A (z, x) image under its ground line."""
    first = np.minimum(np.searchsorted(-z, -surface), len(z) - 2)
    first += np.isnan(values[first, np.arange(len(x))])  # the node on the ground may be blank
    # Colour runs on into the air, and the air is painted over it, so the ground is no staircase.
    rows = np.maximum(np.arange(len(z))[:, None], first)
    values, alpha = (np.take_along_axis(part, rows, 0)[::-1] for part in (values, alpha))
    scale = _paint(axes, x, z[::-1], values, alpha, **colours)
    summit = float(surface.max())
    sky = summit + 0.06 * (summit - float(z[-1]))
    axes.fill_between(x, surface, max(sky, float(z[0])), color="white", linewidth=0)
    axes.plot(x, surface, color="black", linewidth=0.8)
    axes.set(xlim=x[[0, -1]], ylim=(z[-1], sky), ylabel="Elevation (m)")
    return scale


def _draw_stations(axes: Any, layout: Layout, column: int) -> None:
    receivers = np.unique(layout.receivers, axis=0)
    size = float(np.clip(40 / np.sqrt(len(receivers)), 0.5, 4))
    axes.plot(*receivers[:, [0, column]].T, "v", color="black", markersize=size, label="Receivers")
    axes.plot(
        *layout.shots[:, [0, column]].T, "*", color="red", markersize=1.6 * size, label="Shots"
    )


def section_panels(
    panels: list[tuple[Model, Floats, Floats, str, dict[str, Any]]], layout: Layout | None
) -> Figure:
    """Sections one above the other; each is (model, values, opacity, label, colours)."""
    model = panels[-1][0]
    length, thickness = np.ptp(model.x), np.ptp(model.z)
    natural = 0.83 * WIDTH * thickness / length
    lowest, highest = _PANEL_HEIGHT if len(panels) < 4 else _STACKED_HEIGHT
    exaggeration = int(np.ceil(lowest / natural))
    height = min(float(natural * exaggeration), highest)
    figure, axes = new_figure(
        len(panels) * (height + 0.25) + 0.6, len(panels), sharex=True, sharey=True
    )
    # The layout engine overlooks colour bars that hang on a panel of fixed aspect.
    figure.set_layout_engine(None)
    inches = figure.get_figheight()
    figure.subplots_adjust(0.07, 0.55 / inches, 0.9, 1 - 0.3 / inches, hspace=0.25 / height)
    for panel, (shown, values, alpha, label, colours) in zip(axes[:, 0], panels, strict=True):
        scale = draw_section(panel, shown.x, shown.z, shown.surface, values, alpha, **colours)
        panel.set_aspect(exaggeration)
        bar = figure.colorbar(scale, cax=panel.inset_axes((1.015, 0, 0.018, 1)), label=label)
        if "norm" in colours:  # logarithmic, and read best in plain numbers
            steps = np.outer(10.0 ** np.arange(-1, 6), [1, 2, 5]).ravel()
            ticks = steps[(steps >= scale.norm.vmin) & (steps <= scale.norm.vmax)]
            ticks = ticks[:: len(ticks) // 7 + 1]
            bar.set_ticks(ticks.tolist(), labels=[f"{tick:g}" for tick in ticks])
            bar.minorticks_off()
    if layout:
        _draw_stations(axes[0, 0], layout, 2)
        axes[0, 0].legend(loc="lower right", fontsize="small", ncols=2)
    note = f"; vertical exaggeration {exaggeration}" if exaggeration > 1 else ""
    axes[-1, 0].set_xlabel(f"Distance (m){note}")
    return figure


def _slices(
    model: Model, values: Floats, alpha: Floats, label: str, layout: Layout | None, **colours: Any
) -> Figure:
    """Maps at three depths below the ground, and the best covered section each way."""
    assert model.y is not None
    x, y = model.x, model.y
    seen = (alpha > 0.9) & np.isfinite(values)
    depth = model.surface - model.z[:, None, None]
    depths = np.quantile(depth[seen if seen.any() else depth >= 0], [0.15, 0.5, 0.85])
    figure, _ = new_figure(9.5)
    figure.clear()
    axes = figure.subplot_mosaic("abc;ddd;eee", height_ratios=(3, 2, 2))
    j, i = seen.sum(axis=(0, 2)).argmax(), seen.sum(axis=(0, 1)).argmax()
    for name, level in zip("abc", depths, strict=True):
        rows = np.abs(np.where(depth >= 0, depth, np.inf) - level).argmin(axis=0)[None]
        shown = (np.take_along_axis(part, rows, 0)[0] for part in (values, alpha))
        scale = _paint(axes[name], x, y, *shown, **colours)
        axes[name].set(title=f"{level:.3g} m below the ground", xlabel="x (m)", aspect="equal")
        axes[name].locator_params(nbins=4)
    axes["a"].set_ylabel("y (m)")
    axes["a"].axhline(y[j], color="grey", linewidth=0.7)
    axes["a"].axvline(x[i], color="grey", linewidth=0.7)
    if layout:
        _draw_stations(axes["a"], layout, 1)
    draw_section(axes["d"], x, model.z, model.surface[j], values[:, j], alpha[:, j], **colours)
    axes["d"].set(title=f"y = {y[j]:.1f} m", xlabel="x (m)")
    draw_section(
        axes["e"], y, model.z, model.surface[:, i], values[..., i], alpha[..., i], **colours
    )
    axes["e"].set(title=f"x = {x[i]:.1f} m", xlabel="y (m)")
    for panel in axes.values():
        panel.ticklabel_format(useOffset=False, style="plain")
    figure.colorbar(scale, ax=list(axes.values()), label=label, shrink=0.6)
    return figure


def model_figure(model: Model, name: str, layout: Layout | None = None) -> Figure:
    """One property, faded where it is not covered; under a section, the coverage too."""
    from matplotlib.colors import LogNorm

    model = thinned(model)
    alpha = opacity(model, name)
    colours = colour_range(model[name], alpha, name)
    if model.y is not None:
        return _slices(model, model[name], alpha, LABELS[name], layout, **colours)
    panels = [(model, model[name], alpha, LABELS[name], colours)]
    if "coverage" in model:
        coverage = np.maximum(model["coverage"], 0.1)
        greys = {"norm": LogNorm(0.1, max(np.nanmax(coverage), 1)), "cmap": "Greys"}
        panels.append((model, coverage, np.ones_like(alpha), LABELS["coverage"], greys))
    return section_panels(panels, layout)


def comparison_figure(truth: Model, model: Model, name: str) -> Figure:
    alpha = opacity(model, name)
    seen = alpha > 0.5
    depth = (model.surface - model.z[:, None])[seen].max(initial=1)
    both = np.append(truth[name][truth.surface - truth.z[:, None] <= depth], model[name][seen])
    colours = colour_range(both, np.ones_like(both), name)
    return section_panels(
        [
            (truth, truth[name], opacity(truth), f"True {LABELS[name]}", colours),
            (model, model[name], alpha, f"Inverted {LABELS[name]}", colours),
        ],
        None,
    )


def checkerboard_figure(model: Model, layout: Layout) -> Figure:
    """The model holds the relative changes `pattern` and `recovered`."""
    pattern, recovered = 100 * model["pattern"], 100 * model["recovered"]
    limit = np.nanmax(np.abs(pattern))
    colours = {"vmin": -limit, "vmax": limit, "cmap": DIVERGING}
    if model.y is not None:
        return _slices(model, recovered, opacity(model), "Recovered change (%)", layout, **colours)
    alpha = opacity(model)
    return section_panels(
        [
            (model, pattern, np.ones_like(alpha), "Pattern (%)", colours),
            (model, recovered, alpha, "Recovered (%)", colours),
        ],
        layout,
    )


def properties_figure(final: Model) -> Figure:
    """Vp, Vs, their ratios, Qp and Qs on common axes, each faded where its own data end.

    A volume is cut along its best covered row.
    """
    section = final
    if final.y is not None:
        row = (opacity(final) * np.less_equal.outer(final.z, final.surface)).sum((0, 2)).argmax()
        cut = {name: values[:, row] for name, values in final.properties.items()}
        section = replace(final, y=None, surface=final.surface[row], properties=cut)
    alpha = {name: opacity(section, name) for name in ("vp", "vs", "qp", "qs") if name in final}
    shown: list[tuple[Floats, Floats, str]] = [(section[n], alpha[n], LABELS[n]) for n in alpha]
    if "vp" in alpha and "vs" in alpha:
        both, ratio = np.minimum(alpha["vp"], alpha["vs"]), section["vp"] / section["vs"]
        # No soil has a negative Poisson's ratio: the two inversions disagree there.
        square = np.where(ratio**2 > 2, ratio**2, np.nan)
        poisson = (square - 2) / (2 * square - 2)
        shown[2:2] = [(ratio, both, "Vp/Vs"), (poisson, both, "Poisson's ratio")]
    panels = [
        (section, values, seen, label, colour_range(values, seen, label.lower()))
        for values, seen, label in shown
        if np.isfinite(values).any()
    ]
    # A property that no data see was only assumed.
    panels = [each for each in panels if (each[2] > 0.5).any()] or panels
    figure = section_panels(panels, None)
    if final.y is not None:
        figure.suptitle(f"Section at y = {final.y[row]:.1f} m", fontsize="medium")
    return figure
