"""What one age's counts say: who is where, who dies, and where survivors go."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lifemob_duck.arrays import FloatArray
from lifemob_duck.mobility.cells import Cells


class Transitions:
    """One group at one age. A history is a pair [lag class, current class]."""

    def __init__(self, cells: Cells, age: int) -> None:
        from scipy.sparse import csr_array

        self.classes = classes = cells.classes
        positions, n = cells.at(age)
        pairs = classes * (classes + 1)
        edges = np.arange(0, cells.per_age + 1, classes + 1, dtype=np.uint32)
        starts = np.searchsorted(positions, edges)
        # numpy divides by a constant far faster than it takes a remainder.
        destinations = positions // np.uint32(pairs)
        destinations *= np.uint32(pairs)
        np.subtract(positions, destinations, out=destinations)
        weights = n.astype(np.float64)
        # A death has lead class 0, so it is the first cell of its history.
        first = np.minimum(starts[:-1], len(positions) - 1)
        dead = positions[first] == edges[:-1]
        deaths = np.where(dead, weights[first], 0.0).reshape(classes, classes)
        weights[first[dead]] = 0.0
        # Rows are histories [lag, current]; columns are [current, lead].
        self._counts: Any = csr_array(
            (weights, destinations.view(np.int32), starts.astype(np.int32)),
            shape=(classes**2, pairs),
        )
        survivors = (self._counts @ np.ones(pairs)).reshape(classes, classes)
        self.histories: FloatArray = survivors + deaths
        self.at_risk: FloatArray = self.histories.sum(axis=0)
        self.deaths: FloatArray = deaths.sum(axis=0)
        self.unseen = survivors == 0
        self._per_survivor = 1 / np.where(self.unseen, np.inf, survivors)

    @property
    def share(self) -> FloatArray:
        return np.asarray(self.at_risk / self.at_risk.sum())

    @cached_property
    def pairs(self) -> FloatArray:
        """Survivors by [current, lead]."""
        return np.asarray(self._counts.sum(axis=0).reshape(self.classes, -1)[:, 1:])

    @cached_property
    def first_order(self) -> FloatArray:
        """P[current, lead]. A class with no observed survivor keeps its class."""
        counts = self.pairs + np.diag(self.unseen.all(axis=0))
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def move(self, mass: FloatArray) -> FloatArray:
        """mass[..., lag, current] a year on. A history with no observed survivor stays put."""
        flow = (mass * self._per_survivor).reshape(-1, self.classes**2)
        moved = (self._counts.T @ flow.T).T.reshape(*mass.shape[:-1], -1)
        return np.asarray(moved[..., 1:] + mass * self.unseen)

    def expect(self, value: FloatArray) -> FloatArray:
        """The mean over next year's histories of value[lag, current]: `move`, transposed."""
        padded = np.zeros((self.classes, self.classes + 1))
        padded[:, 1:] = value
        total = (self._counts @ padded.ravel()).reshape(value.shape)
        return np.asarray(total * self._per_survivor + value * self.unseen)


def people_and_deaths(steps: Sequence[Transitions]) -> tuple[FloatArray, FloatArray]:
    """at_risk[class, age] and deaths[class, age]."""
    return np.array([s.at_risk for s in steps]).T, np.array([s.deaths for s in steps]).T


def death_rates(at_risk: FloatArray, deaths: FloatArray) -> FloatArray:
    """q[class, age]. A class with nobody at risk takes that age's pooled rate."""
    pooled = np.broadcast_to(deaths.sum(axis=0) / at_risk.sum(axis=0), at_risk.shape)
    return np.asarray(np.divide(deaths, at_risk, out=pooled.copy(), where=at_risk > 0))
