"""`traveltime`: first-arrival times through a model, and t* if it has Q."""

from __future__ import annotations

from hpcseis.data import Floats, Layers, Model, Pairs, Topography
from hpcseis.geometry.layout import Layout
from hpcseis.geometry.medium import dissipation_on, place_in_medium
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.options.traveltime import TraveltimeOptions


def model_arrivals(
    context: Context,
    options: TraveltimeOptions,
    model: Model | Layers,
    pairs: Pairs,
    topography: Topography | None,
) -> tuple[Layout, dict[str, Floats]]:
    """The columns `time` and perhaps `tstar`, in s; see `FirstArrivals.predict`."""
    speed, quality = f"v{options.wave}", f"q{options.wave}"
    layout, grid, velocity = place_in_medium(pairs, model, speed, topography, options.spacing)
    context.resolve(spacing=grid.spacing)
    nodes = f"{grid.size_text} nodes at {grid.spacing:.3g} m"
    say(f"{len(pairs)} pairs from {len(layout.shots)} shots; {nodes}.")
    dissipation = dissipation_on(grid, model, quality) if quality in model.properties else None
    arrivals = FirstArrivals(grid, layout, context.world, context.threads, velocity=velocity)
    time, tstar = arrivals.predict(velocity, dissipation)
    return layout, {"time": time} | ({} if dissipation is None else {"tstar": tstar})
