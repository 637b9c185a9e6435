"""`simulate` on its default grid, against exact solutions. `pytest -s` prints the errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

import analytic_waves
import hpcseis
from helpers import line_pairs
from hpcseis.data.grid import Grid
from hpcseis.physics.waves.attenuation import Relaxation
from hpcseis.physics.waves.design import WAVEFORMS, Accuracy, Demand, choose_scheme
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Mesh
from hpcseis.physics.waves.signals import ricker
from hpcseis.physics.waves.solver import Propagator, Wavefield
from hpcseis.physics.waves.stations import Stations

SOIL = {"vp": 400.0, "vs": 200.0, "rho": 1800.0}


def shoot(layers, pairs, frequency, duration, **options):
    """The times, and the traces shaped (up or along, receiver, sample)."""
    table = pd.DataFrame(layers if "thickness" in layers else [layers | {"thickness": 0}])
    survey = hpcseis.simulate(
        table, pairs, frequency=frequency, duration=duration, quiet=True, **options
    ).survey
    gathers = [survey.gather(0, name) for name in "zx"]
    return gathers[0].times, np.array([gather.traces for gather in gathers], float)


def buried(depth, along, up):
    """One pair under flat ground, and the options that say where the ground is."""
    pair = {"source_x": 0, "source_z": -depth, "receiver_x": along, "receiver_z": up - depth}
    return pd.DataFrame([pair]), {"topography": pd.DataFrame({"x": [-1e4, 1e4], "z": 0.0})}


def on_slope(layer, offset, degrees, frequency, duration):
    """Lamb's problem on tilted ground: the normal and the tangential velocity."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    ends = np.array([-5, 6]) * offset
    ground = {"topography": pd.DataFrame({"x": ends * cos, "z": ends * sin})}
    pairs = line_pairs([0], [offset * cos], lambda x: x * sin / cos)
    runs = [
        (share, *shoot(layer, pairs, frequency, duration, source=source, **ground))
        for source, share in (("z", cos), ("x", -sin))
        if share
    ]
    up, along = sum(share * traces[:, 0] for share, _, traces in runs)
    return runs[0][1], np.array([cos * up - sin * along, cos * along + sin * up])


def expect_close(ours, exact, tolerance):
    errors = np.linalg.norm(ours - exact, axis=-1) / np.linalg.norm(exact, axis=-1)
    print(f"L2 errors: {np.round(100 * errors, 2)} %")
    assert errors.max() < tolerance


def published(path, times):
    return np.interp(times, *np.loadtxt(path).T, left=0)


def specfem_medium():
    """The published relaxation times, as a layer and its mechanisms at 18 Hz."""
    turning, stress = 2j * np.pi * 18, 8.841941282883074e-2 / np.array([1, 10, 100])
    bulk = np.array([0.109527114743452, 1.070028707488438e-2, 1.132519034287800e-3])
    shear = np.array([0.112028084581976, 1.093882462934487e-2, 1.167173427475064e-3])
    kappa, mu = (
        square * np.sum((1 + turning * strain) / (1 + turning * stress)) / np.sum(strain / stress)
        for square, strain in ((3297.849**2 - 2222.536**2, bulk), (2222.536**2, shear))
    )
    layer = {"rho": 2000}
    for wave, modulus in (("p", kappa + mu), ("s", mu)):
        layer |= {"v" + wave: 1 / (modulus**-0.5).real, "q" + wave: modulus.real / modulus.imag}
    solids = Relaxation(1 / (2 * np.pi * stress), shear / stress - 1, 18)
    return layer, replace(solids, weights=solids.weights / solids.response(18).imag)


@pytest.mark.parametrize("kind", ["elastic", "viscoelastic"])
def test_full_space_matches_the_published_solution(data, kind, monkeypatch):
    layer = {"vp": 3297.849, "vs": 2222.536, "rho": 2000}
    if kind == "viscoelastic":
        # Its Q is not constant, so its own mechanisms replace the fitted ones.
        layer, solids = specfem_medium()
        monkeypatch.setattr("hpcseis.physics.waves.design.fewest_mechanisms", lambda *_: solids)
    pairs, ground = buried(1200, 500, 500)
    times, traces = shoot(layer, pairs, 18, 0.5, sample_interval=2e-4, **ground)
    folder = data / "specfem2d-reference" / "fullspace_viscoelastic"
    exact = [published(folder / f"U{c}_time_analytical_solution_{kind}.dat", times) for c in "zx"]
    ours = cumulative_trapezoid(traces[:, 0], times, initial=0)
    expect_close(ours, exact, 0.02)


@pytest.mark.parametrize(("degrees", "tolerance"), [(0, 0.02), (10, 0.05)])
def test_lamb_matches_the_published_solution(data, degrees, tolerance):
    layer = {"vp": 3200, "vs": 1847.5, "rho": 2200}
    times, ours = on_slope(layer, 990, degrees, 14.5, 0.8)
    # The files hold the normal and the tangential motion, for a force into the ground.
    exact = [published(data / "lamb-tilted" / f"V{c}_file_ascii_rec1", times) for c in "zx"]
    expect_close(-ours, exact, tolerance)
    expect_close(ours, analytic_waves.lamb(layer, 990, times, 14.5), tolerance)


@pytest.mark.parametrize(
    ("changes", "degrees", "tolerance"),
    [
        ({"vp": 1428.0}, 0, 0.02),  # Poisson's ratio 0.49
        ({"qp": 20, "qs": 10}, 0, 0.02),
        ({"qp": 30, "qs": 60}, 0, 0.02),
        ({}, -30, 0.05),
    ],
)
def test_lamb_in_soils(changes, degrees, tolerance):
    times, ours = on_slope(SOIL | changes, 30.3, degrees, 20, 0.3)
    expect_close(ours, analytic_waves.lamb(SOIL | changes, 30.3, times, 20), tolerance)


def test_explosion_has_the_exact_amplitude():
    layer = SOIL | {"qp": 25, "qs": 10}
    pairs, ground = buried(45.1, 24, -7)
    times, traces = shoot(layer, pairs, 20, 0.14, source="explosion", **ground)
    outward = analytic_waves.explosion(layer, 25, times, 20)
    expect_close(traces[:, 0], np.outer([-7 / 25, 24 / 25], outward), 0.02)


def spectra(times, traces, frequencies):
    return traces @ np.exp(-2j * np.pi * np.outer(times, frequencies))


def test_rayleigh_phase_velocity_agrees_with_disba():
    disba = pytest.importorskip("disba")
    layers = {"thickness": [3.1, 5.3, 0], "vp": [400, 520, 640], "vs": [200, 260, 320]}
    layers["rho"] = [1700, 1850, 2000]
    offsets, frequencies = np.arange(20.0, 121, 2), np.arange(45.0, 9, -5)
    times, traces = shoot(layers, line_pairs([0], offsets), 20, 0.9)
    measured = []
    for frequency, seen in zip(frequencies, spectra(times, traces[0], frequencies).T, strict=True):
        # Prony's method parts the fundamental mode from the others, even on a short spread.
        windows = np.lib.stride_tricks.sliding_window_view(seen, 25)
        basis = np.linalg.svd(windows)[2][:6].T
        turns = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
        waves = turns ** np.arange(len(seen))[:, None]
        strength = np.abs(waves * np.linalg.lstsq(waves, seen, rcond=None)[0]).min(axis=0)
        measured.append(4 * np.pi * frequency / (-np.angle(turns[strength.argmax()]) % (2 * np.pi)))
    theirs = disba.PhaseDispersion(*np.array(list(layers.values())) / 1e3)(1 / frequencies)
    errors = measured / (1e3 * theirs.velocity) - 1
    print(f"Velocity errors: {np.round(100 * errors, 2)} %")
    assert np.abs(errors).max() < 0.01


@pytest.mark.parametrize("q", [10, 100])
def test_q_measured_from_the_records_is_the_input(q):
    """The P wave of an explosion: its wavenumber follows from two distances."""
    distances = np.array([20, 50 + q / 2])
    duration = 0.25 + distances[1] / 400
    pairs, ground = buried(200 * (duration + 0.07), distances[0], 0)  # too deep for an echo
    pairs = pd.concat([pairs, pairs.assign(receiver_x=distances[1])])
    layer = SOIL | {"vs": 280, "qp": q, "qs": q}
    times, traces = shoot(layer, pairs, 20, duration, source="explosion", **ground)
    frequencies = np.geomspace(20 / 3, 50, 12)
    near, far = spectra(times, traces[1], frequencies)
    wavenumber = 2 * np.pi * frequencies / 400 + 0j
    for _ in range(20):
        expected = analytic_waves.hankel2(1, np.outer(distances, wavenumber))
        wavenumber += 1j * np.log(far / near * expected[0] / expected[1]) / np.ptp(distances)
    errors = (wavenumber**-2).real / (wavenumber**-2).imag / q - 1
    print(f"Q errors: {np.round(100 * errors, 1)} %")
    assert np.abs(errors).max() < 0.05


def soil_over_rock(vp_over_vs, relief, contrast=2.0):
    x, depth = np.linspace(-200, 230, 431), np.array([0, 4, 4.01, 300])
    grid = Grid(x, np.zeros(1), depth, relief * np.cos(np.clip(x, 0, 30) * np.pi / 15)[None])
    vs = np.tile(200 * np.array([1, 1, contrast, contrast]), (len(x), 1))
    return Medium(grid, vp_over_vs * vs, vs, 0 * vs + 1800, 0 * vs, 0 * vs)


def field_in(medium, scheme, steps, reach=30):
    mesh = Mesh(scheme, medium.grid, 0, reach)
    points = np.column_stack([np.tile([1, 2, 3], 2) * reach / 3, np.zeros(6)])
    return Wavefield(
        Propagator(mesh, medium),
        Stations(mesh, np.zeros((1, 2)), (0, 1)),
        ricker(20).at(scheme.dt * np.arange(steps) - 0.065)[:, None],
        Stations(mesh, points, np.repeat([(0, 1), (1, 0)], 3, axis=0)),
    )


@pytest.mark.parametrize("accuracy", [WAVEFORMS, Accuracy(4.6, 0.1, 0.15)], ids=["fine", "coarse"])
@pytest.mark.parametrize(
    ("vp_over_vs", "relief", "contrast"), [(1.8, 0, 1), (7.14, 0, 1), (2, 0, 2), (2, 1.5, 2)]
)
def test_boundaries_return_under_one_percent(vp_over_vs, relief, contrast, accuracy):
    medium = soil_over_rock(vp_over_vs, relief, contrast)
    scheme = choose_scheme(medium, Demand((20 / 3, 50), 20, 30, 0, 0.4, accuracy))
    roomy = replace(scheme, margin=35, depth=35, absorbing=32, guiding=0)
    ours, wanted = (field_in(medium, s, int(0.4 / s.dt)).records() for s in (scheme, roomy))
    returned = np.abs(ours - wanted).max(axis=0) / np.abs(wanted).max(axis=0)
    print(f"Returned: {100 * returned.max():.2f} %")
    assert returned.max() < 0.01


@pytest.mark.parametrize(("relief", "contrast"), [(0, 3), (2.5, 3)])
def test_energy_still_decays_after_100_000_steps_at_poissons_ratio_049(relief, contrast):
    """Without attenuation, and with a soft layer that guides waves into the absorbing ones."""
    medium = soil_over_rock(7.14, relief, contrast)
    demand = Demand((20 / 3, 40), 20, 8, 0, 1, Accuracy(4.6, 0.1, 0.15), depth=7, dtype=np.float64)
    field, energy = field_in(medium, choose_scheme(medium, demand), 120_000, 8), []
    for step in range(500, 120_001, 500):
        field.advance_to(step)
        energy.append(np.sum(field.velocity() ** 2))
    means = np.reshape(energy, (6, -1)).mean(axis=1) / max(energy)
    print("Kinetic energy over its peak:", means)
    assert (np.diff(means) < 0).all()
    assert means[-1] < 1e-6
