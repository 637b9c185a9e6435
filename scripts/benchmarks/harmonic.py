"""The solver in frequency against the sparse LU of SciPy and of PETSc, on one core.

The peers get the assembled matrix for nothing; our time includes the assembly. All solve for 56
loads. PETSc is built for real numbers, so it takes the real and the imaginary part as unknowns.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array, kron
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from benchmarks._harness import Row, best_time, one_core
from hpcseis.data import Grid
from hpcseis.inversion.optimisers import load_petsc
from hpcseis.jit.complex_simd import LANES
from hpcseis.physics.harmonic.elements import AT_POINTS, P_SV
from hpcseis.physics.harmonic.fronts import plan_fronts
from hpcseis.physics.harmonic.mesh import ElementMesh, Room, design_mesh
from hpcseis.physics.harmonic.solver import Factorisation, Moduli, loads_at
from hpcseis.physics.waves.medium import Medium

_LOADS = 56


def _unknowns(mesh: ElementMesh) -> tuple[Any, int]:
    """Of each element, and how many are not held at the far end."""
    (columns, rows), fronts = mesh.shape, plan_fronts(mesh.shape[1], 2)
    own = fronts.unknowns[:rows, : fronts.size[0]]
    return own + fronts.stride * np.arange(columns)[:, None, None], columns * fronts.stride


def _matrix(mesh: ElementMesh, moduli: Moduli) -> csc_array:
    """For flat ground, by plain sums."""
    value, across, down = AT_POINTS
    width, height = (mesh.by_element(each)[..., None] for each in mesh.sizes)
    slopes = np.stack([across / width, down / height], axis=-1)
    strains = np.einsum("scd,xzpnd->xzpsnc", P_SV.strains, slopes).reshape(*mesh.shape, -1, 50)
    p, s, inertia = (mesh.by_element(each * mesh.areas) for each in moduli)
    stiffness = np.stack([p - s, s, s], axis=-1).reshape(*mesh.shape, -1, 1)
    mass = np.einsum("xzp,pm,pn,ab->xzmanb", inertia, value, value, np.eye(2), optimize=True)
    blocks = strains.swapaxes(-1, -2) @ (stiffness * strains) - mass.reshape(*mesh.shape, 50, 50)
    numbers, size = _unknowns(mesh)
    rows, columns = (
        np.broadcast_to(n, blocks.shape).ravel()
        for n in (numbers[..., None], numbers[..., None, :])
    )
    return coo_array((blocks.ravel() / 1e8, (rows, columns))).tocsc()[:size, :size]


def _by_petsc(petsc: Any, matrix: csc_array, forces: Any) -> float:
    real = (kron(matrix.real, np.eye(2)) + kron(matrix.imag, [[0, -1], [1, 0]])).tocsr()
    held = petsc.Mat().createAIJ(
        real.shape,
        csr=(*(each.astype(petsc.IntType) for each in (real.indptr, real.indices)), real.data),
        comm=petsc.COMM_SELF,
    )
    force, motion = held.createVecs()

    def solve() -> None:
        solver = petsc.PC().create(petsc.COMM_SELF)
        solver.setOperators(held)
        solver.setType("lu")
        solver.setUp()
        for each in forces.T:
            force.array[:] = np.ascontiguousarray(each).view(float)
            solver.apply(force, motion)

    return best_time(solve, 2)[0]


def _rows(frequency: float, slowest: float) -> list[Row]:
    depth = np.array([0.0, 30])
    vs, grid = (
        np.tile([150.0, 600], (2, 1)),
        Grid(np.array([-9.0, 200]), np.zeros(1), depth, np.zeros((1, 2))),
    )
    mesh = design_mesh(
        Medium(grid, 2 * vs, vs, vs, vs, vs), frequency, slowest, Room(0, 100, 0, 25, 8, 2)
    )
    shear = 1900 * (1 + 0.05j) * mesh.down.means(lambda at: np.interp(at, depth, vs[0])).T ** 2
    moduli = Moduli((4 + 0j) * shear, shear, 0 * shear + 1900 * (2 * np.pi * frequency) ** 2)
    loads = loads_at(mesh, np.linspace(0, 100, _LOADS)[:, None], 0.0, "z")
    ours, motion = best_time(lambda: Factorisation(mesh, P_SV, moduli).motion(loads), 5)
    matrix, (numbers, size) = _matrix(mesh, moduli), _unknowns(mesh)
    forces = np.zeros((size, _LOADS), complex)
    forces[numbers[loads.column, loads.row][:, 0], np.arange(_LOADS)[:, None]] = loads.weights[:, 0]
    setting = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0.0,
        "options": {"SymmetricMode": True},
    }
    seconds, theirs = best_time(lambda: splu(matrix, **setting).solve(forces), 2)
    first = motion[0].reshape(-1, 2, LANES)[:size, :, 0] @ [1e8, 1e8j]
    details = {
        "milliseconds": 1e3 * ours,
        "difference": np.abs(first - theirs[:, 0]).max() / np.abs(first).max(),
    }
    case = f"{frequency:g} Hz, {size:,} unknowns"
    rows = [{"case": case, "peer": "SciPy", "ratio": seconds / ours} | details]
    if petsc := load_petsc():
        rows.append(
            {"case": case, "peer": "PETSc", "ratio": _by_petsc(petsc, matrix, forces) / ours}
        )
    return rows


def run() -> list[Row]:
    with one_core(), threadpool_limits(1):
        return [row for each in ((15, 230), (30, 170), (60, 150)) for row in _rows(*each)]
