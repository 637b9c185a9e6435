"""Limited-memory BFGS from PETSc's TAO, or from SciPy where there is no PETSc.

An optimiser also owns the layout of vectors: each rank holds the part `owned` of them.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy.optimize

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.messages import warn
from hpcseis.parallel.world import World

Function = Callable[[Floats], tuple[float, Floats]]


class Optimiser(Protocol):
    name: str
    owned: slice

    def assemble(self, part: Floats) -> Floats:
        """The whole vector, from each rank's part."""

    def sum_parts(self, whole: Floats) -> Floats:
        """This rank's part of the sum over ranks of their whole vectors."""

    def minimise(self, objective: Function, finished: Callable[[], bool]) -> None:
        """Descend from zero until `finished`, asked after each iteration, or a failed step.

        The first step has length one if the value there is 0.5 and the gradient has norm one.
        """


class Tao:
    """BQNLS on distributed PETSc vectors. `-tao_*` in PETSC_OPTIONS overrides our settings."""

    def __init__(self, petsc: Any, world: World, size: int) -> None:
        self._petsc = petsc
        self._comm = world.comm or petsc.COMM_SELF
        self.owned = world.share(size)
        self._vector = petsc.Vec().createMPI(
            (self.owned.stop - self.owned.start, size), comm=self._comm
        )
        self._scatter, self._whole = petsc.Scatter.toAll(self._vector)
        self.name = "tao " + petsc.Options().getString("tao_type", "bqnls")

    def assemble(self, part: Floats) -> Floats:
        self._vector.array[:] = part
        self._scatter.scatter(self._vector, self._whole)
        return np.array(self._whole.array)

    def sum_parts(self, whole: Floats) -> Floats:
        petsc = self._petsc
        self._whole.array[:] = whole
        self._vector.zeroEntries()
        self._scatter.scatter(
            self._whole, self._vector, petsc.InsertMode.ADD_VALUES, petsc.ScatterMode.REVERSE
        )
        return np.array(self._vector.array)

    def minimise(self, objective: Function, finished: Callable[[], bool]) -> None:
        petsc = self._petsc
        options = petsc.Options()
        ours = {
            "tao_max_it": 10_000,
            "tao_ls_max_funcs": c.LINE_SEARCH_TRIALS,
            "tao_bqnls_mat_lmvm_hist_size": c.MEMORY,
            "tao_bqnls_mat_lmvm_scale_type": "scalar",
        }
        ours = {key: value for key, value in ours.items() if not options.hasName(key)}
        for key, value in ours.items():
            options.setValue(key, value)

        def evaluate(_: Any, point: Any, gradient: Any) -> float:
            value, gradient.array[:] = objective(np.array(point.array_r))
            return value

        reasons = getattr(petsc.TAO, "ConvergedReason", None) or petsc.TAO.Reason  # its old name

        def monitor(tao: Any) -> None:
            if tao.getIterationNumber() > 0 and finished():
                tao.setConvergedReason(reasons.CONVERGED_USER)

        point, gradient = self._vector.duplicate(), self._vector.duplicate()
        point.zeroEntries()
        tao = petsc.TAO().create(self._comm)
        tao.setType("bqnls")
        tao.setObjectiveGradient(evaluate, gradient)
        tao.setMonitor(monitor)
        tao.setTolerances(gatol=0.0, grtol=0.0, gttol=1e-8)
        tao.setFromOptions()
        try:
            tao.solve(point)
        except petsc.Error as error:
            # Newer versions wrap what our own callbacks raise, such as a request to stop.
            raise (error.__cause__ or error) from None
        finally:
            for key in ours:
                options.delValue(key)
        # Destroying is collective, so it must not happen on one rank's way out of a failure.
        for item in (tao, point, gradient):
            item.destroy()


class SciPy:
    """L-BFGS-B, repeated identically on every rank."""

    name = "scipy l-bfgs-b"

    def __init__(self, world: World, size: int) -> None:
        self._world, self._size = world, size
        self.owned = world.share(size)

    def assemble(self, part: Floats) -> Floats:
        return np.concatenate(self._world.collect(part))

    def sum_parts(self, whole: Floats) -> Floats:
        return self._world.sum(whole)[self.owned]

    def minimise(self, objective: Function, finished: Callable[[], bool]) -> None:
        def evaluate(point: Floats) -> tuple[float, Floats]:
            value, gradient = objective(point[self.owned].copy())
            return value, self.assemble(gradient)

        def monitor(intermediate_result: object) -> None:
            if finished():
                raise StopIteration

        settings = {"maxcor": c.MEMORY, "maxls": c.LINE_SEARCH_TRIALS, "ftol": 0.0, "gtol": 0.0}
        scipy.optimize.minimize(
            evaluate,
            np.zeros(self._size),
            jac=True,
            method="L-BFGS-B",
            callback=monitor,
            options=settings,
        )


def load_petsc() -> Any:
    """The PETSc module, or None if it is not installed. Raises ImportError if it is unusable."""
    if importlib.util.find_spec("petsc4py") is None:
        return None
    from petsc4py import PETSc

    if np.dtype(PETSc.ScalarType) != np.float64:
        raise ImportError(f"its scalars are {np.dtype(PETSc.ScalarType)}, not float64")
    PETSc.Sys.popSignalHandler()  # it would turn a request to stop into a crash report
    return PETSc


def choose_optimiser(world: World, size: int) -> Optimiser:
    try:
        petsc = load_petsc()
    except (ImportError, ValueError) as error:
        petsc = None
        warn(f"PETSc is installed but unusable ({error}); using SciPy. See `hpcseis doctor`.")
    return Tao(petsc, world, size) if all(world.collect(petsc is not None)) else SciPy(world, size)
