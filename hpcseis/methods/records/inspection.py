"""What `import` and `pick` tell the user about the records that pass through them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Flag, Gather, Survey
from hpcseis.messages import Concern, listing, warn
from hpcseis.methods.records.header_checks import Evidence, contradictions, gather_evidence
from hpcseis.parallel.world import World

_TREATMENT = {
    Flag.DEAD: ("dead", "are left out"),
    Flag.NON_FINITE: ("non-finite", "are left out"),
    Flag.CLIPPED: ("clipped", "give times but no amplitudes"),
    Flag.REVERSED: ("reversed", "are turned over"),
}


class Inspection:
    """Each rank shows it its own gathers; `conclude` is collective."""

    def __init__(self, survey: Survey, components: tuple[str, ...]) -> None:
        self.survey = survey
        self.flags = {name: np.zeros(survey.starts[-1], np.uint8) for name in components}
        self._evidence: dict[int, Evidence] = {}

    def see(self, index: int, gather: Gather) -> None:
        self.flags[gather.component][self.survey.rows(index)] = gather.flags
        if gather.component == self.survey.components[0] and (found := gather_evidence(gather)):
            self._evidence[index] = found

    def conclude(self, world: World) -> dict[str, int]:
        """Warn of all faults, and count the traces that have each."""
        self.flags = {name: world.sum(values) for name, values in self.flags.items()}
        evidence = {n: each for part in world.collect(self._evidence) for n, each in part.items()}
        for message in contradictions([evidence[n] for n in sorted(evidence)]):
            warn(message, Concern.HIGH)
        counts = {}
        for flag, (word, treatment) in _TREATMENT.items():
            rows = np.concatenate([np.flatnonzero(v & int(flag)) for v in self.flags.values()])
            counts[word] = len(rows)
            if len(rows):
                shots, channels = self._places(rows)
                names = [self.survey.shots[n].name for n in np.unique(shots)]
                warn(
                    f"{len(rows)} {word} traces {treatment}: channel "
                    f"{listing(np.unique(channels).tolist())} of {listing(names, 3)}.",
                    Concern.LOW,
                )
        return counts

    def _places(self, rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        shots = np.searchsorted(self.survey.starts, rows, "right") - 1
        return shots, rows - self.survey.starts[shots] + 1

    def table(self) -> pd.DataFrame:
        """A row for each fault of each trace."""
        names = np.array([shot.name for shot in self.survey.shots], object)
        parts = []
        for component, values in self.flags.items():
            for flag, (word, _) in _TREATMENT.items():
                shots, channels = self._places(np.flatnonzero(values & int(flag)))
                columns = {"shot": shots + 1, "record": names[shots], "channel": channels}
                parts.append(pd.DataFrame(columns).assign(component=component, fault=word))
        return pd.concat(parts).sort_values(["shot", "channel"], kind="stable", ignore_index=True)
