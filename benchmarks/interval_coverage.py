"""How often the 95% interval of the gap covers the gap's mean over simulated populations."""

import argparse
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import lifemob_duck as lm

MODELS = ("no_mobility", "mover_stayer")
KINDS = ("people", "cells")


def one_population(seed, people, replicates):
    """[kind of resampling, gap or se, model]"""
    warnings.simplefilter("ignore", lm.LifemobWarning)
    with tempfile.TemporaryDirectory() as scratch:
        register = lm.simulate(Path(scratch) / "register", people=people, years=12, seed=seed)
        counts = lm.Register(register).count(classes=5, ages=(60, 89), threads=1, keep_people=True)
        counts.save(Path(scratch) / "counts.parquet")
        stored = lm.load_counts(Path(scratch) / "counts.parquet")
    gaps = [
        each.project(MODELS, bootstrap=replicates, seed=seed).gap() for each in (counts, stored)
    ]
    return [[table["gap"].to_pylist(), table["se"].to_pylist()] for table in gaps]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--populations", type=int, default=300)
    parser.add_argument("--people", type=int, default=30_000)
    parser.add_argument("--replicates", type=int, default=50)
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    work = partial(one_population, people=options.people, replicates=options.replicates)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = np.array(list(pool.map(work, range(options.populations))))
    gap, se = found[:, :, 0], found[:, :, 1]
    covered = (abs(gap - gap.mean(axis=0)) <= 1.96 * se).mean(axis=0)
    print(
        f"{'resampled':10} {'model':13} {'mean gap':>9} {'its sd':>7} {'mean se':>8} {'covered':>8}"
    )
    for k, m in np.ndindex(covered.shape):
        print(
            f"{KINDS[k]:10} {MODELS[m]:13} {gap[:, k, m].mean():9.3f} "
            f"{gap[:, k, m].std(ddof=1):7.3f} {se[:, k, m].mean():8.3f} {covered[k, m]:8.1%}"
        )
