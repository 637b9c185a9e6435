"""The solver in frequency, against the layered response, a closed form and the solver in time."""

import numpy as np
import pytest
from scipy.special import hankel2

import hpcseis
from helpers import line_pairs
from hpcseis import Model
from hpcseis.data import Grid
from hpcseis.methods.waveform.basis import Basis, Resolution
from hpcseis.methods.waveform.modelling import Ground2d, Modelling, StretchTraces
from hpcseis.methods.waveform.ties import Ties
from hpcseis.numerics.spectra import Fourier
from hpcseis.parallel.world import World
from hpcseis.physics.constant_q import dispersed
from hpcseis.physics.harmonic.mesh import Room
from hpcseis.physics.layered.response import LayeredResponse, LossyLayers
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.signals import ricker

X = np.arange(-20.0, 71)
RECEIVERS = np.arange(6.0, 49, 2)
FREQUENCY = np.array([12.0, 25, 45]) - 0.4j
VS = np.array([150.0, 260, 600])
LAYERS = LossyLayers(
    np.array([2.0, 5]), np.array([300.0, 1500, 1800]), VS, 1700 + VS, VS / 5, VS / 10, 30.0
)
FIELDS = {"vs": 1.0, "qs": 1.5, "vp": 1.5, "qp": 3.0}


def medium(layers=LAYERS, surface=0 * X):
    levels = np.cumsum(layers.thickness)
    depth = np.sort([0, *(levels - 1e-6), *(levels + 1e-6), 60])
    vp, vs, rho, qp, qs = (
        np.tile(v[np.searchsorted(levels, depth)], (len(X), 1)) for v in layers[1:6]
    )
    return Medium(Grid(X, np.zeros(1), depth, surface[None]), vp, vs, rho, 1 / qp, 1 / qs)


def modelling(ground, source="z", component="z", depth=0.0, point=False, width=None, ends=None):
    sources, receivers = ends or (
        np.tile([0.3, depth], (len(RECEIVERS), 1)),
        RECEIVERS[:, None] * [1, 0],
    )
    kinds = source, component, point, 30.0
    traces = StretchTraces(
        np.zeros(len(sources), int),
        sources,
        receivers,
        FREQUENCY,
        np.array([330.0, 180, 145]),
        *kinds,
    )
    basis, room = Basis(FIELDS, 0, 48, Resolution(4, 0.8, 15)), Room(0, 48, 3, 18, 8, 1.5, width)
    found = Modelling(World(), 1, Ground2d(ground, basis, Ties()), traces, room, False)
    found.dtype = complex
    return found


def records(model, unknowns=None):
    """In m for a line force of 1 N/m, as (trace, frequency)."""
    solved = model.solve(np.zeros(model.size) if unknowns is None else unknowns, range(3))
    return np.column_stack([solved.records[n][model.traces.pairs] for n in range(3)])


def errors(found, exact):
    return np.linalg.norm(found - exact, axis=0) / np.linalg.norm(exact, axis=0)


KINDS = [
    ("z", "z", 0.0),
    ("z", "x", 0.0),
    ("x", "x", 1.0),
    ("y", "y", 0.0),
    ("explosion", "z", 2.6),
]


@pytest.mark.parametrize("kind", KINDS)
def test_layers_over_wet_ground_give_the_layered_response(kind):
    exact = LayeredResponse(RECEIVERS - 0.3, *kind, point=False)(LAYERS, FREQUENCY).T
    assert errors(records(modelling(medium(), *kind, width=1.2)), exact).max() < 0.02
    assert errors(records(modelling(medium(), *kind)), exact).max() < 0.15


@pytest.mark.parametrize("kind", KINDS)
def test_a_point_source_is_exact_over_layers_and_follows_their_change(kind):
    model = modelling(medium(), *kind, point=True)
    model.calibrate(model.solve(np.zeros(model.size), range(3)))
    found, exact = [], []
    for faster in (1.0, 1.02):
        unknowns = np.zeros(model.size)
        unknowns[model.ground.basis.part("vs")] = np.log(faster)
        follows = np.interp(LAYERS.vp / VS, (3, 5), (1, 0))
        layers = LAYERS._replace(vs=faster * VS, vp=faster**follows * LAYERS.vp)
        exact.append(1e10 * LayeredResponse(RECEIVERS - 0.3, *kind)(layers, FREQUENCY).T)
        found.append(model.spectra(model.solve(unknowns, range(3))))
    assert errors(found[0], exact[0]).max() < 0.005
    assert errors(found[1] - found[0], exact[1] - exact[0]).max() < 0.4


def test_sh_waves_on_a_slope_are_those_of_a_half_space():
    uniform = LossyLayers(np.zeros(0), *np.array([[400.0], [200], [1900], [20], [10]]), 30.0)
    found = records(modelling(medium(uniform, 0.4 * X), "y", "y", width=1.5))
    speed = 200 * dispersed(np.array(0.1), FREQUENCY / 30)[0]
    distance = np.hypot(1, 0.4) * (RECEIVERS[:, None] - 0.3)
    exact = hankel2(0, 2 * np.pi * FREQUENCY / speed * distance) / (2j * 1900 * speed**2)
    # The ground levels out where the mesh ends, just behind the source.
    assert errors(found / found[0], exact / exact[0]).max() < 0.02


@pytest.mark.parametrize("source", ["z", "y"])
def test_hills_give_what_the_solver_in_time_does(source):
    def surface(x):
        return 2 * np.exp(-(((x - 25) / 7) ** 2))

    z = np.arange(2, -30, -0.25)
    smooth = {"vs": 170, "vp": 340, "rho": 1900, "qs": 20, "qp": 40}

    def values(name, depth):
        return smooth[name] * (1 + 0.06 * depth.clip(0, 14) * (name[0] == "v"))

    held = {name: values(name, surface(X) - z[:, None]) for name in smooth}
    model = Model(x=X, z=z, surface=surface(X), properties=held)
    setting = {"frequency": 22, "reference_frequency": 30, "duration": 0.7, "spacing": 0.28}
    pairs = line_pairs([0.3], RECEIVERS, surface)
    gather = hpcseis.simulate(model, pairs, source=source, quiet=True, **setting).survey.gather(0)
    force = Fourier(gather.times, FREQUENCY)(ricker(22).at(gather.times)[None])
    exact = (
        Fourier(gather.times, FREQUENCY)(gather.traces.astype(float))
        / force
        / (2j * np.pi * FREQUENCY)
    )
    depth = np.array([0, *np.arange(0.5, 14.1, 0.5), 60])
    vp, vs, rho, qp, qs = (
        np.tile(values(n, depth), (len(X), 1)) for n in ("vp", "vs", "rho", "qp", "qs")
    )
    ground = Medium(Grid(X, np.zeros(1), depth, surface(X)[None]), vp, vs, rho, 1 / qp, 1 / qs)
    assert errors(records(modelling(ground, source, source, width=1.5)), exact).max() < 0.03


@pytest.mark.parametrize(("one", "other"), [("z", "x"), ("y", "y")])
def test_rough_ground_is_reciprocal(one, other):
    ground, ends = medium(surface=np.sin(X / 4)), (np.array([[3.3, 1.1]]), np.array([[41.0, 0]]))
    there, back = (
        modelling(ground, one, other, ends=ends),
        modelling(ground, other, one, ends=ends[::-1]),
    )
    unknowns = np.random.default_rng(0).normal(0, 0.1, there.size)
    np.testing.assert_allclose(records(there, unknowns), records(back, unknowns), rtol=1e-8)


@pytest.mark.parametrize("source", ["z", "y"])
@pytest.mark.parametrize("name", FIELDS)
def test_dot_product_of_unknowns_and_records(source, name):
    """Central differences of fourth order stand for the linearised operator."""
    model, random = (
        modelling(medium(surface=np.sin(X / 4)), source, source),
        np.random.default_rng(1),
    )
    unknowns, direction = random.normal(0, 0.03, model.size), np.zeros(model.size)
    part = model.ground.basis.part(name)
    direction[part] = 1e-3 * random.normal(size=part.stop - part.start)

    def spectra(step):
        return model.spectra(model.solve(unknowns + step * direction, range(3)))

    change = (8 * (spectra(1) - spectra(-1)) - spectra(2) + spectra(-2)) / 12
    solved, wanted = model.solve(unknowns, range(3)), np.ones(len(RECEIVERS), bool)
    found = np.transpose(
        list(model.linearise(solved, wanted, lambda _, slopes: slopes @ direction))
    )
    np.testing.assert_allclose(found, change, atol=1e-6 * np.abs(change).max() + 1e-13)
    assert change.any() == (source == "z" or name[1] == "s")
