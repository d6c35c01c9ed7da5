"""Time the count stage on DuckDB and on a local Spark, and fail if their counts differ.

    python benchmarks/spark.py [--people 50000 500000] [--years 6]

The registers are simulated. Spark's time includes starting and stopping its JVM.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import lifemob_duck as lm


def timed(register, engine):
    start = time.perf_counter()
    counts = register.count(strata="sex", engine=engine)
    return counts, time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, nargs="+", default=[50_000, 500_000])
    parser.add_argument("--years", type=int, default=6)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", lm.LifemobWarning)
    print("| person-years | DuckDB (s) | Spark (s) | same counts |\n| ---: | ---: | ---: | --- |")
    differ = False
    for people in arguments.people:
        with tempfile.TemporaryDirectory() as folder:
            files = lm.simulate(Path(folder, "register"), people=people, years=arguments.years)
            duck, duck_time = timed(lm.Register(files), "duckdb")
            spark, spark_time = timed(lm.Register(files), "spark")
        same = all(
            getattr(duck, table)().equals(getattr(spark, table)())
            for table in ("table", "sample", "stayer_shares")
        )
        differ |= not same
        rows = duck.sample()["rows"][0].as_py()
        verdict = "yes" if same else "NO"
        print(f"| {rows:,} | {duck_time:.1f} | {spark_time:.1f} | {verdict} |", flush=True)
    return int(differ)


if __name__ == "__main__":
    sys.exit(main())
