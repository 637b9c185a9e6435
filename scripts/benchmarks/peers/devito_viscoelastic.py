"""Devito's viscoelastic example, timed by its own profiler."""

import sys

import numpy as np
from devito import configuration
from examples.seismic import AcquisitionGeometry, demo_model
from examples.seismic.viscoelastic import ViscoelasticWaveSolver

configuration["log-level"] = "ERROR"
given = np.load(sys.argv[1])
layer, solvers, steps = int(given["absorbing"]), [], []
for columns, rows, count in given["cases"].tolist():
    shape = (columns - 2 * layer, rows - 2 * layer)
    model = demo_model(
        "layers-viscoelastic",
        space_order=4,
        shape=shape,
        nbl=layer,
        spacing=(10.0, 10.0),
        dtype=np.float32,
    )
    length, stations = model.domain_size[0], int(given["receivers"])
    receivers = np.column_stack([np.linspace(0, length, stations), np.full(stations, 20.0)])
    source, end = np.array([[length / 2, 10.0]]), count * model.critical_dt
    geometry = AcquisitionGeometry(model, receivers, source, 0.0, end, src_type="Ricker", f0=0.01)
    solvers.append(ViscoelasticWaveSolver(model, geometry, space_order=4))
    steps.append(geometry.nt - 1)
seconds = [
    [sum(solver.forward()[-1].timings.values()) for solver in solvers]
    for _ in range(int(given["repeats"]))
]
np.savez(sys.argv[2], seconds=np.min(seconds, axis=0), steps=steps)
