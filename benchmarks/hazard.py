"""Time the hazard models on simulated spells, and fail if a target is missed.

    python benchmarks/hazard.py [--scale 0.1]

Every fit runs in a child process, from a Parquet file to standard errors. The targets are
ratios within one run, so they hold on any machine; they are checked only at full size.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

COX_SPELLS, GAMMA_SPELLS = 200_000, 5_000_000
MIN_SPEED_UP, MAX_GIGABYTES, MAX_GROWTH_PER_SPELL = 5, 2, 1.5
COVARIATES = ["log_income", "male", "year"]
VARIANCE = 0.2


def write_spells(path, count):
    """Gamma frailty, entry from 65 to 90, 15 years of follow-up, and ages in whole months."""
    rng = np.random.default_rng(0)
    entry = rng.integers(65 * 12, 90 * 12, count) / 12
    x = rng.normal(0, 0.5, count), rng.integers(0, 2, count), rng.integers(0, 15, count)
    level = np.exp(-11.5 - 0.25 * x[0] + 0.5 * x[1] - 0.02 * x[2]) / 0.11
    # Among survivors, gamma frailty keeps its shape and has a smaller scale.
    level *= rng.gamma(1 / VARIANCE, 1 / (1 / VARIANCE + level * np.expm1(0.11 * entry)))
    death = np.log(np.exp(0.11 * entry) + rng.exponential(size=count) / level) / 0.11
    exit = np.minimum(np.ceil(death * 12), np.round(entry * 12) + 180) / 12
    columns = {"entry": entry, "exit": exit, "event": death <= entry + 15}
    pq.write_table(pa.table(columns | dict(zip(COVARIATES, x, strict=True))), path)


def fit(model, path):
    """Seconds and estimates. Imports are not timed."""
    if model == "lifelines":
        import pandas as pd
        from lifelines import CoxPHFitter

        start = time.perf_counter()
        fitted = CoxPHFitter().fit(pd.read_parquet(path), "exit", "event", entry_col="entry")
        return time.perf_counter() - start, fitted.params_[COVARIATES].tolist()
    import scipy.optimize  # noqa: F401

    import lifemob_duck as lm

    start = time.perf_counter()
    estimates = lm.hazard(path, covariate=COVARIATES, model=model).coefficients()["estimate"]
    return time.perf_counter() - start, estimates.to_pylist()


def peak_gigabytes():
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def in_child(*task):
    """Simulating runs here too: a child's peak memory starts from that of its parent."""
    command = [sys.executable, __file__, "--child", *map(str, task)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def measure(model, count, folder):
    path = folder / f"{count}.parquet"
    if not path.exists():
        in_child("simulate", path, count)
    seconds, estimates, gigabytes = in_child(model, path, count)
    print(f"{model:<10} {count:>10,} spells {seconds:8.2f} s {gigabytes:6.2f} GB", flush=True)
    return seconds, np.array(estimates), gigabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="share of the full sizes")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        task, path, count = options.child
        found = [write_spells(path, int(count))] if task == "simulate" else fit(task, path)
        print(json.dumps([*found, peak_gigabytes()]))
        return

    cox, gamma = (round(count * options.scale) for count in (COX_SPELLS, GAMMA_SPELLS))
    with tempfile.TemporaryDirectory() as name:
        our_time, ours, _ = measure("cox", cox, Path(name))
        their_time, theirs, _ = measure("lifelines", cox, Path(name))
        small_time, _, _ = measure("gamma", gamma // 5, Path(name))
        large_time, estimates, gigabytes = measure("gamma", gamma, Path(name))
    speed_up, difference = their_time / our_time, np.abs(ours - theirs).max()
    growth = large_time / small_time / 5
    print(f"Cox is {speed_up:.1f} times as fast as lifelines, and agrees to {difference:.0e}.")
    print(f"With 5 times the spells, gamma takes {growth:.2f} times as long a spell.")
    print(f"Frailty variance: {estimates[-1]:.3f} estimated, {VARIANCE} simulated.")
    met = speed_up >= MIN_SPEED_UP and gigabytes <= MAX_GIGABYTES and growth <= MAX_GROWTH_PER_SPELL
    if difference > 1e-5 or (options.scale == 1 and not met):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
