"""Maximise a log-likelihood, and say truthfully whether a maximum was reached."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lifemob_duck.arrays import FloatArray

MAX_ITERATIONS = 200
# Squared distances to the maximum, in standard errors.
NEAR, ARRIVED = 1e-5, 1e-13
# Parameters are scaled to be near 1, so a variance beyond this means a flat likelihood.
FLAT = 1e7


class Evaluation(NamedTuple):
    """A log-likelihood with its derivatives at one point."""

    value: float
    gradient: FloatArray
    hessian: FloatArray

    @classmethod
    def impossible(cls, size: int) -> "Evaluation":
        """For a trial point that overflows: the optimiser steps back from it."""
        return cls(-np.inf, np.zeros(size), -np.eye(size))

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in self)


@dataclass(frozen=True)
class Maximum:
    point: FloatArray
    value: float
    covariance: FloatArray


def maximise(
    log_likelihood: Callable[[FloatArray], Evaluation],
    start: FloatArray,
    lost: Callable[[FloatArray], bool] = lambda _: False,
) -> Maximum | None:
    """The maximum uphill of `start`, or None if there is none or the search gets `lost`."""
    from scipy.optimize import minimize

    @lru_cache(maxsize=4)
    def cached(point: bytes) -> Evaluation:
        with np.errstate(all="ignore"):
            found = log_likelihood(np.frombuffer(point))
        return found if found.is_finite() else Evaluation.impossible(len(start))

    def at(point: FloatArray) -> Evaluation:
        return cached(point.tobytes())

    def stop_early(xk: FloatArray) -> None:
        if lost(xk) or _distance(at(xk)) < NEAR:
            raise StopIteration

    point = start
    if _distance(at(start)) >= NEAR:
        point = minimize(
            lambda p: -at(p).value,
            start,
            method="trust-exact",
            jac=lambda p: -at(p).gradient,
            hess=lambda p: -at(p).hessian,
            callback=stop_early,
            options={"maxiter": MAX_ITERATIONS, "gtol": 1e-10},
        ).x
    # Rounding hides the last gains in the value, so finish on the gradient alone. These steps
    # square the distance to a true maximum, but barely shorten it if a coefficient runs away.
    for _ in range(4):
        here = at(point)
        distance = _distance(here)
        if lost(point) or distance > 1e-2:
            return None
        covariance = np.linalg.inv(-here.hessian).astype(float)
        if distance < ARRIVED:
            flat = (np.diag(covariance) > FLAT).any()
            return None if flat else Maximum(point, here.value, covariance)
        point = point + covariance @ here.gradient
    return None


def _distance(here: Evaluation) -> float:
    """Newton's decrement g′(−H)⁻¹g; infinite where the surface is not that of a hilltop."""
    try:
        root = np.linalg.cholesky(-here.hessian)
    except np.linalg.LinAlgError:
        return np.inf
    scaled = np.linalg.solve(root, here.gradient)
    return float(scaled @ scaled) if np.isfinite(here.value) else np.inf
