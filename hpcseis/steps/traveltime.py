"""`traveltime`: first-arrival times through a model, and t* if it has Q."""

from __future__ import annotations

import numpy as np

from hpcseis.geometry.medium import dissipation_on, place_in_medium
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.picks import read_pairs
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.messages import say
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.tstar.fields import RayFields
from hpcseis.options.traveltime import COMMAND, TraveltimeOptions
from hpcseis.report import fits
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def traveltime(
    run: Run,
    options: TraveltimeOptions,
    model: ModelSource,
    table: TableSource,
    topography: TableSource | None,
) -> None:
    name = f"v{options.wave}"
    medium = load_model(model, needs=(name,))
    pairs = read_pairs(table, columns=options.column_names, elevation=options.elevation)
    surveyed = None if topography is None else read_topography(topography)
    layout, grid, velocity = place_in_medium(pairs, medium, name, surveyed, options.spacing)
    spacing = float(np.diff(grid.x).mean())
    run.resolve(spacing=spacing)
    nodes = " x ".join(str(count) for count in grid.shape if count > 1)
    say(f"{len(pairs)} pairs from {len(layout.shots)} shots; {nodes} nodes at {spacing:.3g} m.")

    arrivals = FirstArrivals(grid, layout, run.world, run.threads)
    if (quality := f"q{options.wave}") in medium.properties:
        fields = RayFields(arrivals, velocity, run.world, budget=0)
        times, tstar, _ = fields.predict(dissipation_on(grid, medium, quality))
        run.keep_table("picks", pairs.table.assign(time=times, tstar=tstar))
    else:
        times = arrivals.predict(velocity).times
        run.keep_table("picks", pairs.table.assign(time=times))
    run.keep_figure("times", lambda: fits.times_figure(layout, times))
