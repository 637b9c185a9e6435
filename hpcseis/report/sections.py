"""Figures of models: sections, and slices of volumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from hpcseis.data import Floats, Model
from hpcseis.data.model import PHYSICAL
from hpcseis.data.seen import SEEN, opacity, round_levels, thinned
from hpcseis.geometry.layout import Layout
from hpcseis.report.contours import label_contours
from hpcseis.report.style import DIVERGING, LABELS, SEQUENTIAL, WIDTH, Figure, new_figure

# A section: its model, values, opacity, label and colours.
Panel: TypeAlias = tuple[Model, Floats, Floats, str, dict[str, Any]]
_PANEL_HEIGHT, _STACKED_HEIGHT = (1.9, 3.2), (1.4, 2.8)  # inches
_MARGINS = (0.8, 1.05, 1.15)  # inches: left, right and between columns
_MARGIN = 0.08  # of the seen depth, that is shown below it


def colour_range(values: Floats, alpha: Floats, name: str = "") -> dict[str, Any]:
    """The scale and the contours of the seen part. A property of wide range gets a log scale."""
    from matplotlib.colors import LogNorm

    seen = values[(alpha > SEEN) & np.isfinite(values)]
    low, high = np.quantile(seen if seen.size else values[np.isfinite(values)], [0.002, 0.995])
    high = max(high, 1.01 * low)
    found = {"cmap": SEQUENTIAL, "levels": round_levels(low, high) if high > 1.1 * low else ()}
    if name in PHYSICAL and high > 6 * low > 0:
        return found | {"norm": LogNorm(low, high)}
    return found | {"vmin": low, "vmax": high}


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


def _contour(axes: Any, x: Floats, z: Floats, values: Floats, scale: Any, **colours: Any) -> None:
    """`values` are NaN where no line may run. A `marked` level is drawn boldly."""
    low, high = np.nanmin(values, initial=np.inf), np.nanmax(values, initial=-np.inf)
    marked = colours.get("marked")
    levels: list[Any] = sorted(
        v for v in {*colours.get("levels", ()), marked or low} if low < v < high
    )
    if not levels:
        return
    inks = ["#d7301f" if v == marked else "w" if scale.norm(v) < 0.55 else "k" for v in levels]
    widths = [1.5 if level == marked else 0.5 for level in levels]
    lines = axes.contour(x, z, values, levels, colors=inks, linewidths=widths)
    label_contours(axes, lines.allsegs, levels, inks)


def _seen_part(panels: Sequence[tuple[Model, Floats]]) -> tuple[Floats, float]:
    """The ends in x and the lowest z of what data see in sections, with a margin that fades."""
    faded = [(model, alpha) for model, alpha in panels if alpha.min() <= SEEN < alpha.max()]
    ends, bottoms = [], []
    for model, alpha in faded or panels[-1:]:
        seen = (alpha > SEEN) & (model.z[:, None] <= model.surface)
        rows, columns = np.nonzero(seen if seen.any() else ~seen)
        lowest = min(model.z[rows.max()], model.surface[columns].min() - 1e-3)
        margin = _MARGIN * np.array([np.ptp(model.x) / 3, model.surface.max() - lowest])
        reach = model.x[[columns.min(), columns.max()]] + [-margin[0], margin[0]]
        ends.append(reach.clip(model.x[0], model.x[-1]))
        bottoms.append(max(lowest - margin[1], model.z[-1]))
    return np.array([np.min(ends), np.max(ends)]), float(min(bottoms))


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
    ends, bottom = colours.get("crop") or (x[[0, -1]], float(z[-1]))
    summit = float(surface.max())
    sky = summit + 0.06 * (summit - bottom)
    axes.fill_between(x, surface, max(sky, float(z[0])), color="white", linewidth=0)
    axes.plot(x, surface, color="black", linewidth=0.8)
    axes.set(xlim=ends, ylim=(bottom, sky), ylabel="Elevation (m)")
    shown = np.where((alpha > SEEN) & (z[::-1, None] <= surface), values, np.nan)
    _contour(axes, x, z[::-1], shown, scale, **colours)
    return scale


def _draw_stations(axes: Any, layout: Layout, column: int) -> None:
    receivers = np.unique(layout.receivers, axis=0)
    size = float(np.clip(40 / np.sqrt(len(receivers)), 0.5, 4))
    axes.plot(*receivers[:, [0, column]].T, "v", color="black", markersize=size, label="Receivers")
    axes.plot(
        *layout.shots[:, [0, column]].T, "*", color="red", markersize=1.6 * size, label="Shots"
    )


def _colour_bar(figure: Figure, panel: Any, scale: Any, label: str, columns: int) -> None:
    from matplotlib.colors import LogNorm

    place = panel.inset_axes((1 + 0.015 * columns, 0, 0.018 * columns, 1))
    bar = figure.colorbar(scale, cax=place, label=label)
    if isinstance(scale.norm, LogNorm):  # it is read best in plain numbers
        ticks = round_levels(*np.multiply(scale.get_clim(), (0.999, 1.001)))
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:g}" for tick in ticks])
        bar.minorticks_off()


def section_panels(panels: Sequence[Panel], layout: Layout | None, columns: int = 1) -> Figure:
    """Sections on common axes, which are cropped to what the data see."""
    ends, bottom = crop = _seen_part([(each[0], each[2]) for each in panels])
    rows, (left, right, between) = -(-len(panels) // columns), _MARGINS
    width = (WIDTH - left - right - between * (columns - 1)) / columns
    natural = width * 1.06 * (panels[-1][0].surface.max() - bottom) / np.ptp(ends)
    lowest, highest = _PANEL_HEIGHT if len(panels) < 4 else _STACKED_HEIGHT
    exaggeration = int(np.ceil(lowest / natural))
    height = min(float(natural * exaggeration), highest)
    figure, axes = new_figure(rows * (height + 0.25) + 0.6, rows, columns, sharex=True, sharey=True)
    # The layout engine overlooks colour bars that hang on a panel of fixed aspect.
    figure.set_layout_engine(None)
    inches, gaps = figure.get_figheight(), (between / width, 0.25 / height)
    figure.subplots_adjust(left / WIDTH, 0.55 / inches, 1 - right / WIDTH, 1 - 0.3 / inches, *gaps)
    for panel, (shown, values, alpha, label, colours) in zip(axes.flat, panels, strict=True):
        panel.set_aspect(exaggeration)
        grid = shown.x, shown.z, shown.surface
        scale = draw_section(panel, *grid, values, alpha, crop=crop, **colours)
        _colour_bar(figure, panel, scale, label, columns)
    for panel in axes[:, 1:].flat:
        panel.set_ylabel("")
    if layout:
        _draw_stations(axes[0, 0], layout, 2)
        axes[0, 0].legend(loc="lower right", fontsize="small", ncols=2)
    note = f"; vertical exaggeration {exaggeration}" if exaggeration > 1 else ""
    for panel in axes[-1]:
        panel.set_xlabel(f"Distance (m){note}")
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
        plan, shade = (np.take_along_axis(part, rows, 0)[0] for part in (values, alpha))
        # The rise of velocity with depth would hide every body, so each map has its own scale.
        own = colour_range(plan, shade) if "levels" in colours and (plan > 0).any() else colours
        scale = _paint(axes[name], x, y, plan, shade, **own)
        figure.colorbar(scale, cax=axes[name].inset_axes((1.03, 0, 0.04, 1)))
        axes[name].set(title=f"{level:.3g} m below the ground", xlabel="x (m)", aspect="equal")
        axes[name].locator_params(nbins=4)
    axes["a"].set_ylabel("y (m)")
    axes["a"].axhline(y[j], color="grey", linewidth=0.7)
    axes["a"].axvline(x[i], color="grey", linewidth=0.7)
    if layout:
        _draw_stations(axes["a"], layout, 1)
    for name, along, cut in (("d", x, np.s_[..., j, :]), ("e", y, np.s_[..., i])):
        plane = Model(x=along, z=model.z, surface=model.surface[cut], properties={})
        crop = _seen_part([(plane, alpha[cut])])
        shown = along, model.z, plane.surface, values[cut], alpha[cut]
        scale = draw_section(axes[name], *shown, crop=crop, **colours)
        _colour_bar(figure, axes[name], scale, label, 1)
    axes["d"].set(title=f"y = {y[j]:.1f} m", xlabel="x (m)")
    axes["e"].set(title=f"x = {x[i]:.1f} m", xlabel="y (m)")
    for panel in axes.values():
        panel.ticklabel_format(useOffset=False, style="plain")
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


def comparison_figure(truth: Model, model: Model, *names: str) -> Figure:
    """One property under its truth, or several beside theirs."""
    panels: list[Panel] = []
    for name in names:
        alpha = opacity(model, name)
        depth = (model.surface - model.z[:, None])[alpha > SEEN].max(initial=1)
        true = truth[name][truth.surface - truth.z[:, None] <= depth]
        both = np.append(true, model[name][alpha > SEEN])
        colours = colour_range(both, np.ones_like(both), name)
        panels += [
            (truth, truth[name], opacity(truth), f"True {LABELS[name]}", colours | {"levels": ()}),
            (model, model[name], alpha, f"Found {LABELS[name]}", colours),
        ]
    return section_panels(panels, None, min(len(names), 2))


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


def section_of(model: Model, name: str | None = None) -> tuple[Model, str]:
    """A volume is cut along its best covered row, and gets a title that says so."""
    if (model := thinned(model)).y is None:
        return model, ""
    name = name or next((name for name in PHYSICAL if name in model), "vp")
    seen = (opacity(model, name) * np.less_equal.outer(model.z, model.surface)).sum((0, 2))
    best = np.flatnonzero(seen >= 0.95 * seen.max())
    row = best[len(best) // 2]
    cut = {name: values[:, row] for name, values in model.properties.items()}
    title = f"Section at y = {model.y[row]:.1f} m"
    return replace(model, y=None, surface=model.surface[row], properties=cut), title


def titled_panels(panels: list[Panel], title: str) -> Figure:
    figure = section_panels(panels, None, 2 if len(panels) == 4 else 1)
    if title:
        figure.suptitle(title, fontsize="medium", y=1 - 0.08 / figure.get_figheight())
    return figure


def properties_figure(final: Model, marked: dict[str, float] | None = None) -> Figure:
    """Vp, Vs, Qp and Qs on common axes, each faded where its own data end.

    The contours of the `marked` values are drawn boldly.
    """
    (section, title), panels = section_of(final), list[Panel]()
    for name in (name for name in ("vp", "vs", "qp", "qs") if name in final):
        if np.isfinite(values := section[name]).any():
            alpha = opacity(section, name)
            colours = colour_range(values, alpha, name) | {"marked": (marked or {}).get(name)}
            panels.append((section, values, alpha, LABELS[name], colours))
    # A property that no data see was only assumed.
    return titled_panels([each for each in panels if (each[2] > SEEN).any()] or panels, title)


def ratios_figure(final: Model) -> Figure:
    """Vp/Vs and Poisson's ratio, where the data see both velocities."""
    section, title = section_of(final)
    both = np.minimum(opacity(section, "vp"), opacity(section, "vs"))
    ratio = section["vp"] / section["vs"]
    # No soil has a negative Poisson's ratio: the two inversions disagree there.
    square = np.where(ratio**2 > 2, ratio**2, np.nan)
    shown = {"Vp/Vs": ratio, "Poisson's ratio": (square - 2) / (2 * square - 2)}
    return titled_panels(
        [
            (section, values, both, label, colour_range(values, both))
            for label, values in shown.items()
            if np.isfinite(values).any()
        ],
        title,
    )
