"""Any measurement on simulated traces, as a term of an inversion."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.inversion import Contribution, Properties
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.rayleigh import Measurement, Record
from hpcseis.methods.waveform.ties import Ties
from hpcseis.numerics.robust import Loss
from hpcseis.physics.waves.medium import Averaging, Gradient, Medium
from hpcseis.physics.waves.mesh import Mesh, Scheme
from hpcseis.physics.waves.signals import Timeline, ricker
from hpcseis.physics.waves.solver import LinearisedShot, Propagator, Wavefield
from hpcseis.physics.waves.stations import Stations

_UP = (0, 1)


class SimulatedShot:
    """One record's shot, on the solver's mesh."""

    def __init__(
        self, name: str, record: Record, scheme: Scheme, grid: Grid, direction: tuple[int, int]
    ) -> None:
        x = np.append(record.receivers[:, 0], record.source[0])
        self._name, self._mesh = name, Mesh(scheme, grid, x.min(), x.max())
        self._averaging = Averaging(grid, self._mesh)
        self._source = Stations(self._mesh, record.source[None], _UP)
        self._receivers = Stations(self._mesh, record.receivers, direction)
        top, wavelet = scheme.band[1], ricker(scheme.band[1] / c.TOP_OVER_PEAK)
        self.every = max(1, int(1 / (c.STRAINS_PER_PERIOD * top * scheme.dt)))
        self._timeline = Timeline(scheme.dt, wavelet.start, record.times, self.every)
        self._force = wavelet.at(self._timeline.forcing_times)[:, None]

    def _setting(self, medium: Medium) -> tuple[Propagator, Stations, Floats, Stations]:
        propagator = Propagator(self._mesh, medium, self._name, self._averaging)
        return propagator, self._source, self._force, self._receivers

    def traces(self, medium: Medium) -> Floats:
        return self._timeline.sampled(Wavefield(*self._setting(medium)).records())

    def linearised(
        self, medium: Medium, budget: float
    ) -> tuple[Floats, Callable[[Floats], Gradient]]:
        """The traces, and the map from a derivative by them to the gradient."""
        shot = LinearisedShot(*self._setting(medium), self.every, budget)
        return (
            self._timeline.sampled(shot.records),
            lambda by_traces: shot.gradient(self._timeline.pull_back(by_traces)),
        )


class WaveTerm:
    """`simulated` and `measurement` take a shot's number. Its gradient may keep `budget` bytes."""

    def __init__(
        self,
        ties: Ties,
        simulated: Callable[[int], SimulatedShot],
        measurement: Callable[[int], Measurement],
        budget: float = np.inf,
    ) -> None:
        self.ties, self._budget = ties, budget
        self.simulated, self.measurement = functools.cache(simulated), functools.cache(measurement)
        self.use({})

    def use(self, costs: dict[int, float]) -> None:
        """The shots to invert, in the order of the line, with the work that each takes."""
        self.shots, self.shot_costs = list(costs), np.array(list(costs.values()))

    def prepare(self, numbers: Sequence[int]) -> None:
        """Call it before threads take these shots, as it may read files."""
        for number in numbers:
            self.simulated(number)
            self.measurement(number)

    def batches(self, shots: NDArray[np.intp]) -> list[int]:
        numbers = [self.shots[index] for index in shots]
        self.prepare(numbers)
        return numbers

    def predict(self, number: int, medium: Medium) -> Floats:
        return self.measurement(number)(self.simulated(number).traces(medium)).values

    def contribution(self, model: Properties, batch: int, loss: Loss) -> Contribution:
        measurement, medium = self.measurement(batch), self.ties.medium(model)
        traces, gradient_for = self.simulated(batch).linearised(medium, self._budget)
        values, pull_back = measurement(traces)
        residuals = (values - measurement.observed) / measurement.errors
        gradient = gradient_for(pull_back(loss.slope(residuals) / measurement.errors))
        by_unknowns = self.ties.pull_back(medium, gradient)
        return Contribution(residuals, measurement.errors, by_unknowns, (0, gradient.window))
