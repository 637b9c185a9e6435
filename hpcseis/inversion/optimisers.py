"""Limited-memory BFGS from PETSc's TAO, or from SciPy where there is no PETSc.

Each rank gives and gets its part `owned` of the vectors.
"""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.messages import Concern, warn
from hpcseis.parallel.world import World

Function = Callable[[Floats], tuple[float, Floats]]


class Optimiser(Protocol):
    name: str

    def minimise(self, objective: Function, finished: Callable[[], bool]) -> None:
        """Descend from zero until `finished`, asked after each iteration, or a failed step.

        The first step has length one if the value there is 0.5 and the gradient has norm one.
        """


class Tao:
    """BQNLS on distributed PETSc vectors. `-tao_*` in PETSC_OPTIONS overrides our settings."""

    def __init__(self, petsc: Any, world: World, owned: slice, size: int) -> None:
        self._petsc, self._sizes = petsc, (owned.stop - owned.start, size)
        self._comm = world.comm or petsc.COMM_SELF
        self.name = "tao " + petsc.Options().getString("tao_type", "bqnls")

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

        point, gradient = (petsc.Vec().createMPI(self._sizes, comm=self._comm) for _ in range(2))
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

    def __init__(self, world: World, owned: slice, size: int) -> None:
        self._world, self._owned, self._size = world, owned, size

    def minimise(self, objective: Function, finished: Callable[[], bool]) -> None:
        import scipy.optimize

        def evaluate(point: Floats) -> tuple[float, Floats]:
            value, gradient = objective(point[self._owned].copy())
            return value, np.concatenate(self._world.collect(gradient))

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


@functools.cache
def load_petsc() -> Any:
    """The PETSc module, or None if it is not installed. Raises ImportError if it is unusable.

    The first call resets the handlers of signals, so it must come before a `StopRequest`.
    """
    if importlib.util.find_spec("petsc4py") is None:
        return None
    from petsc4py import PETSc

    if np.dtype(PETSc.ScalarType) != np.float64:
        raise ImportError(f"its scalars are {np.dtype(PETSc.ScalarType)}, not float64")
    PETSc.Sys.popSignalHandler()  # it would turn a request to stop into a crash report
    return PETSc


def petsc_everywhere(world: World) -> Any:
    """Collective. The PETSc module, or None unless every rank can use it."""
    try:
        petsc = load_petsc()
    except (ImportError, ValueError) as error:
        petsc = None
        warn(
            f"PETSc is installed but unusable ({error}); using SciPy. See `hpcseis doctor`.",
            Concern.LOW,
        )
    return petsc if all(world.collect(petsc is not None)) else None


def choose_optimiser(world: World, owned: slice, size: int) -> Optimiser:
    petsc = petsc_everywhere(world)
    return Tao(petsc, world, owned, size) if petsc else SciPy(world, owned, size)
