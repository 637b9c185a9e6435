"""Following the ridges of an image from one frequency to the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.numerics.fits import vertex
from hpcseis.numerics.robust import trust

ROW_STEP = np.log(2) / c.ROWS_PER_OCTAVE  # of log frequency


@dataclass(frozen=True, eq=False)
class Ridge:
    rows: NDArray[np.intp]  # of the image, ascending
    position: Floats  # on the image's second axis
    power: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, points: Any) -> Ridge:
        return Ridge(self.rows[points], self.position[points], self.power[points])

    @property
    def strength(self) -> float:
        return float(self.power.sum())


def joined(ridges: list[Ridge]) -> Ridge:
    """One ridge; where several share a frequency, the earliest in the list holds."""
    rows, first = np.unique(np.concatenate([r.rows for r in ridges]), return_index=True)
    position = np.concatenate([r.position for r in ridges])
    return Ridge(rows, position[first], np.concatenate([r.power for r in ridges])[first])


def smooth_course(rows: NDArray[Any], values: Floats, errors: Floats) -> Floats:
    """Local parabolas, over a Gaussian of a few rows, that give little weight to outliers."""
    apart = (rows - rows[:, None]) / c.CURVE_SMOOTHING
    basis, smooth = apart[..., None] ** np.arange(3), values
    for _ in range(3):
        weights = np.exp(-(apart**2) / 2) * trust(values - smooth, errors) / errors**2
        weights /= weights.sum(axis=1, keepdims=True)
        weighted = (basis * weights[..., None]).swapaxes(1, 2)
        normal = weighted @ basis + np.diag([0, 1e-6, 1e-3])
        smooth = np.linalg.solve(normal, (weighted @ values)[..., None])[:, 0, 0]
    return smooth


def find_peaks(power: Floats, axis: Floats, least: Any) -> Ridge:
    """Every maximum along an evenly spaced axis that exceeds `least`."""
    left, middle, right = power[:, :-2], power[:, 1:-1], power[:, 2:]
    rows, columns = np.nonzero((middle > left) & (middle >= right) & (middle > least))
    shift = vertex(left[rows, columns], middle[rows, columns], right[rows, columns])
    return Ridge(rows, axis[columns + 1] + shift * (axis[1] - axis[0]), middle[rows, columns])


def follow_ridges(peaks: Ridge, width: float) -> list[Ridge]:
    """Link peaks into ridges of this width, the strongest first, each by where it was heading."""
    least, greatest = (ratio * ROW_STEP for ratio in c.PHASE_OVER_GROUP)
    usual = c.USUAL_PHASE_OVER_GROUP * ROW_STEP
    rows, positions, logs = peaks.rows.tolist(), peaks.position.tolist(), np.log(peaks.position)
    free: dict[int, list[int]] = {}
    for peak, row in enumerate(rows):
        free.setdefault(row, []).append(peak)

    def extend(chain: list[int], direction: int) -> None:
        row = rows[chain[-1]]
        while abs((row := row + direction) - rows[chain[-1]]) <= c.RIDGE_GAP + 1:
            if not free.get(row):
                continue
            recent = chain[-c.RIDGE_MEMORY :]
            back, heights = peaks.rows[recent] - row, logs[recent]
            centred = back - back.mean()
            slope = (centred @ heights + 2 * usual) / (centred @ centred + 2)
            slope = min(max(slope, least), greatest)
            heading = float(np.exp(heights.mean() - slope * back.mean()))
            nearest = min(free[row], key=lambda peak: abs(positions[peak] - heading))
            if abs(positions[nearest] - heading) <= max(c.RIDGE_SLACK * width, 0.03 * heading):
                free[row].remove(nearest)
                chain.append(nearest)

    ridges = []
    for seed in np.argsort(-peaks.power).tolist():
        if seed in free[rows[seed]]:
            free[rows[seed]].remove(seed)
            chain = [seed]
            extend(chain, -1)
            chain.reverse()
            extend(chain, 1)
            ridges.append(peaks[chain])
    return ridges
