"""The response of layers against exact solutions, disba and the wave solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analytic_waves
import hpcseis
from helpers import line_pairs
from hpcseis.physics.layered.response import LayeredResponse, LossyLayers

SOIL = {"vp": 400.0, "vs": 200.0, "rho": 1800.0, "qp": 20.0, "qs": 10.0}
STACK = {
    "thickness": [3.0, 5.0, 0],
    "vp": [400, 700, 1100],
    "vs": [200, 280, 450],
    "rho": [1700, 1850, 2000],
    "qp": [30, 40, 60],
    "qs": [15, 25, 40],
}
PROPERTIES = ("vp", "vs", "rho", "qp", "qs")


def layers_of(table, reference=20.0):
    thickness = np.array(table.get("thickness", [0]), float)[:-1]
    columns = (np.array(table[name], float) * np.ones(len(thickness) + 1) for name in PROPERTIES)
    return LossyLayers(thickness, *columns, reference)


def velocity_records(response, layers, times, peak):
    period = 1.5 * np.ptp(times)
    omega = 2 * np.pi / period * np.arange(int(3.6 * peak * period)) - 7j / period
    weights = 1j * omega * analytic_waves.ricker_spectrum(omega, peak) * (1 + (omega.real > 0))
    spectra = response(layers, omega / (2 * np.pi)).T * weights / period
    return (spectra @ np.exp(1j * np.outer(omega, times))).real


def misfit(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def test_lamb_for_a_line_force():
    times, layers = np.arange(-0.08, 0.3, 0.002), layers_of(SOIL | {"thickness": [2, 7, 0]})
    for component, exact in zip("zx", analytic_waves.lamb(SOIL, 30.3, times, 20), strict=True):
        response = LayeredResponse(np.array([30.3]), "z", component, point=False)
        assert misfit(velocity_records(response, layers, times, 20)[0], exact) < 2e-3


def test_lamb_for_a_point_force_against_pekeris():
    """Pekeris (1955) has the motion after a step in closed form, for a Poisson solid."""
    vs, rho, offset, root = 200.0, 1800.0, 20.0, np.sqrt(3)
    pole = np.sqrt(3 + root) / 2

    def step(t):
        rayleigh = np.sqrt((3 * root + 5) / np.maximum(pole**2 - t**2, 1e-30))
        leaking = np.sqrt(3 / (t**2 - 0.25)) - np.sqrt((3 * root - 5) / (t**2 - (3 - root) / 4))
        early, late = (6 - leaking - rayleigh) / 32, (6 - rayleigh * (t < pole)) / 16
        return np.where(t < 1, early, late) / (np.pi * rho * vs**2 * offset)

    # The substitution t = pole - u² takes the singularity out of the Laplace transform.
    u, weights = np.polynomial.legendre.leggauss(2000)
    span = np.sqrt(pole - 1 / root)
    u, weights = span * (u + 1) / 2, span**2 * weights * (u + 1) / 2
    frequencies = np.array([2.0, 10, 30]) - 1j
    s = 2j * np.pi * frequencies * offset / vs
    exact = s * (np.exp(-np.outer(s, pole - u**2)) @ (weights * step(pole - u**2)))
    exact += step(np.array(2.0)) * np.exp(-s * pole)
    solid = layers_of({"vp": root * vs, "vs": vs, "rho": rho, "qp": np.inf, "qs": np.inf})
    assert_allclose(LayeredResponse(np.array([offset]))(solid, frequencies)[:, 0], exact, 2e-3)


def test_slow_forces_give_the_static_solutions_of_boussinesq_cerruti_and_mindlin():
    solid = layers_of(SOIL | {"qp": np.inf, "qs": np.inf, "thickness": [1.5, 0]})
    r, depth, nu, unit = np.array([1.0, 4, 15]), 2.0, 1 / 3, 1 / (4 * np.pi * 1800 * 200**2)
    slant = np.hypot(r, depth)
    for (source, component, down), exact in {
        ("z", "z", 0): 2 * (1 - nu) / r,
        ("z", "x", 0): (1 - 2 * nu) / r,  # an upward pull moves the ground outwards
        ("x", "z", 0): -(1 - 2 * nu) / r,
        ("x", "x", 0): 2 / r,
        ("y", "y", 0): 2 * (1 - nu) / r,
        ("z", "z", depth): 2 * (1 - nu) / slant + depth**2 / slant**3,
        ("explosion", "z", depth): 2 * (1 - 2 * nu) * depth / slant**3,
        ("explosion", "x", depth): 2 * (1 - 2 * nu) * r / slant**3,
    }.items():
        ours = LayeredResponse(r, source, component, down)(solid, np.array([2e-3 - 2e-3j]))[0]
        assert_allclose(ours, unit * exact, 3e-3, err_msg=f"{source} {component} {down}")


@pytest.mark.parametrize(("wave", "axis"), [("rayleigh", "z"), ("love", "y")])
def test_far_away_the_waves_have_the_velocities_of_disba(wave, axis):
    disba = pytest.importorskip("disba")
    elastic, frequency = layers_of(STACK | {"qp": np.inf, "qs": np.inf}), 45.0
    offsets = np.arange(400.0, 700, 1.5)
    seen = LayeredResponse(offsets, axis, axis)(elastic, np.array([frequency + 0j]))[0]
    # Prony's method finds the wavenumbers.
    windows = np.lib.stride_tricks.sliding_window_view(seen * np.sqrt(offsets), 80)
    basis = np.linalg.svd(windows)[2][:6].T
    turns = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
    ours = 2 * np.pi * frequency * 1.5 / np.abs(np.angle(turns))
    peer = disba.PhaseDispersion(*np.array(list(STACK.values())[:4]) / 1e3, dc=1e-4)
    for mode in (0, 1):
        theirs = 1e3 * peer(np.array([1 / frequency]), mode, wave).velocity[0]
        assert np.abs(ours / theirs - 1).min() < 5e-4


@pytest.mark.parametrize(("source", "depth"), [("z", 0), ("x", 0), ("explosion", 4.0)])
def test_a_line_source_agrees_with_simulate(source, depth):
    offsets = np.arange(10.0, 41, 10)
    pairs = line_pairs([0], offsets).assign(source_z=-depth, receiver_z=0.0)
    ground = {"x": [-100, 100], "z": [0, 0]}
    survey = hpcseis.simulate(
        STACK, pairs, topography=ground, frequency=20, duration=0.3, source=source, quiet=True
    ).survey
    for component in "zx":
        gather = survey.gather(0, component)
        response = LayeredResponse(offsets, source, component, depth, point=False)
        ours = velocity_records(response, layers_of(STACK), gather.times, 20)
        assert misfit(ours, gather.traces) < 0.04, component


@pytest.mark.parametrize(
    "setting",
    [("z", "z", 0), ("z", "x", 0), ("y", "y", 0), ("x", "x", 4.0), ("explosion", "z", 1.0)],
    ids=str,
)
def test_taylor_slope_is_two(setting):
    response, layers = LayeredResponse(np.array([3.0, 20, 60]), *setting), layers_of(STACK)
    frequencies, random = np.array([8.0, 25, 50]) - 0.5j, np.random.default_rng(0)
    motion = response.with_derivatives(layers, frequencies)
    for name in ("thickness", *PROPERTIES) if setting[0] != "y" else ("thickness", "vs", "qs"):
        values = getattr(layers, name)
        change, left = random.normal(size=len(values)), []
        for step in (4e-3, 1e-3):
            moved = (
                values + step * change if name == "thickness" else values * np.exp(step * change)
            )
            linear = motion.values + step * getattr(motion, name) @ change
            left.append(misfit(linear, response(layers._replace(**{name: moved}), frequencies)))
        assert np.log(left[0] / left[1]) / np.log(4) == pytest.approx(2, abs=0.1), name
