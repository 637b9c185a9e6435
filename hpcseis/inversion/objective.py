"""The misfit and gradient of all terms, with their shots spread over ranks and threads."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data.grid import Floats, Region, Window
from hpcseis.inversion import constants as c
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.slabs import Exchange
from hpcseis.inversion.terms import Contribution, Properties, Seen, Term
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World

Totals = dict[str, Region]
Product = Callable[[Seen], Properties]


class Evaluation(NamedTuple):
    fit: Fit
    gradient: Floats  # this rank's part, by the optimiser's variables


class Linearisation(NamedTuple):
    fit: Fit
    gradient: Floats
    times: Callable[[Floats], Floats]  # the Gauss-Newton matrix, times a step


class _Share:
    """This rank's shots of one term. Each term is dealt apart, as its costs have their own unit."""

    def __init__(self, term: Term, world: World, threads: int) -> None:
        self._term, self._world, self._threads = term, world, threads
        self.costs = np.array(term.shot_costs, float)
        self._products: list[tuple[Window, Product]] = []

    def forget(self) -> None:
        """Let go of what the last evaluation has kept."""
        self._products.clear()

    def draw(self, sampling: Sampling, number: int) -> None:
        self.shots, self._uneven = sampling.draw(len(self.costs), number), 0
        self._deal()

    def _deal(self) -> None:
        world = self._world
        self._mine = self.shots[share_shots(self.costs[self.shots], world.rank, world.size)]
        self._batches, self.is_new = self._term.batches(self._mine), True
        self.windows = [self._term.window(self._mine)] if len(self._mine) else []

    def _each(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        return in_threads(work, items, max(1, min(self._threads, len(items))))

    def _add(self, totals: Totals, window: Window, gradients: Properties) -> None:
        """It uses up the `gradients`."""
        for name in gradients.keys() & totals.keys():
            gradients[name] *= self._inflation
            totals[name][window] += gradients[name]
        gradients.clear()

    @property
    def _inflation(self) -> float:
        """The drawn shots stand for all."""
        return len(self.costs) / len(self.shots)

    def add(self, model: Seen, loss: Loss, totals: Totals, room: float) -> Floats:
        """Collective. Add to this rank's gradients; return the sums of its fit.

        Up to `room` bytes are kept for `add_products`; other batches are solved for each product.
        """
        held: list[int] = []

        def anew(batch: Any, change: Seen) -> Properties:
            return self._term.contribution(model, batch, loss).curvature(change)

        def solve(batch: Any) -> Contribution:
            part = self._term.contribution(model, batch, loss)
            held.append(part.held_bytes)
            if room and sum(held) <= room:
                return part
            return part._replace(curvature=functools.partial(anew, batch))

        sums, began = Fit.empty().sums, time.monotonic()
        for part in self._each(solve, self._batches):
            self._add(totals, part.window, part.gradients)
            sums += self._inflation * Fit.of(part.residuals, part.errors, loss).sums
            self._products.append((part.window, part.curvature))
        if not all(
            np.isfinite(each).all() for each in (sums, *(t.values for t in totals.values()))
        ):
            raise FloatingPointError("the misfit or its gradient is not finite")
        self._rebalance(time.monotonic() - began)
        return sums

    def add_products(self, change: Seen, totals: Totals) -> None:
        found = self._each(lambda pair: pair[1](change), self._products)
        for (window, _), gradients in zip(self._products, found, strict=True):
            self._add(totals, window, gradients)

    def _rebalance(self, seconds: float) -> None:
        """If ranks keep waiting for one another, correct the costs and deal the shots again."""
        world = self._world
        if not c.SHOTS_TO_MOVE * world.size <= len(self.shots) == len(self.costs):
            return
        taken = world.sum(np.where(np.arange(world.size) == world.rank, seconds, 0))
        waiting = taken.max() - taken.mean()
        is_uneven = waiting > max(c.WAITING_SECONDS, c.WAITING_SHARE * taken.mean())
        self._uneven = (self._uneven + 1) * is_uneven
        if self._uneven >= 2:
            measured, expected = np.zeros_like(self.costs), self.costs[self._mine]
            measured[self._mine] = expected * seconds / (expected.sum() or 1)
            self.costs, self._uneven = world.sum(measured), 0
            self._deal()


class Objective:
    """Its methods are collective. Of a vector of variables, each rank gives and gets its part."""

    def __init__(self, terms: Sequence[Term], parameters: Parameters, threads: int) -> None:
        self.parameters, self.world = parameters, parameters.slabs.world
        self._shares = [_Share(term, self.world, threads) for term in terms]
        self.shots = sum(len(share.costs) for share in self._shares)
        self.shots_solved = 0
        self._exchange: Exchange | None = None

    def use_draw(self, sampling: Sampling, number: int) -> None:
        for share in self._shares:
            share.draw(sampling, number)
        self.drawn = sum(len(share.shots) for share in self._shares)
        self.inflation = self.shots / self.drawn

    def dot(self, one: Floats, two: Floats) -> float:
        return float(self.world.sum(np.array([one @ two]))[0])

    def close(self) -> None:
        self._shares.clear()
        self.parameters.slabs.close()
        if self._exchange:
            self._exchange.close()

    def _placed(self) -> Exchange:
        """To the window of this rank's shots, as they are now dealt."""
        if self._exchange is None or any(share.is_new for share in self._shares):
            windows = [window for share in self._shares for window in share.windows]
            y, x = (
                slice(min(p.start for p in parts), max(p.stop for p in parts))
                for parts in zip(*windows or [np.s_[0:0, 0:0]], strict=True)
            )
            if self._exchange:
                self._exchange.close()
            self._exchange = self.parameters.slabs.exchange((y, x))
            for share in self._shares:
                share.is_new = False
        return self._exchange

    def _through(
        self, exchange: Exchange, values: Properties, work: Callable[[Seen, Totals], Any]
    ) -> tuple[Any, Properties]:
        """From the slabs to this rank's window for `work`, and its totals back again."""
        window = exchange.window
        seen = {name: Region(window, exchange.fetch(own)) for name, own in values.items()}
        totals = {name: Region(window, np.zeros(exchange.shape)) for name in values}
        result = work(seen, totals)
        return result, {name: exchange.add_up(each.values) for name, each in totals.items()}

    def linearised(self, variables: Floats, loss: Loss, room: float) -> Linearisation:
        """It holds until the next evaluation, and keeps up to `room` bytes for its products."""
        for share in self._shares:
            share.forget()
        parameters, shares, exchange = self.parameters, self._shares, self._placed()
        model, each = parameters.model(variables), room / len(shares)
        sums, gradients = self._through(
            exchange, model, lambda seen, totals: [s.add(seen, loss, totals, each) for s in shares]
        )
        self.shots_solved += self.drawn
        slopes = parameters.slopes(model)

        def times(step: Floats) -> Floats:
            def work(seen: Seen, totals: Totals) -> None:
                for share in shares:
                    share.add_products(seen, totals)

            _, products = self._through(exchange, parameters.push_forward(slopes, step), work)
            return parameters.pull_back(slopes, products)

        fit = Fit(self.world.sum(np.sum(sums, axis=0)))
        return Linearisation(fit, parameters.pull_back(slopes, gradients), times)

    def __call__(self, variables: Floats, loss: Loss) -> Evaluation:
        return Evaluation(*self.linearised(variables, loss, 0.0)[:2])
