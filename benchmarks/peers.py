"""What an analyst would write by hand: the counts alone, 100 classes, ages 40 to 100, by sex.

The peers do less than lifemob, in their favour: they check nothing, keep no sample table, and
break ties however the engine likes. Usage: peers.py NAME REGISTER OUT.parquet
"""

import sys
from pathlib import Path

HERE = Path(__file__).parent
CELL = ["sex", "age", "year"]


def _run_sql(name, files, out):
    import duckdb

    with duckdb.connect(config={"temp_directory": f"{out}.spill"}) as connection:
        connection.execute("set enable_progress_bar = false")
        connection.sql((HERE / f"{name}.sql").read_text(), params=[files]).write_parquet(out)


def duckdb_query(files, out):
    _run_sql("one_query", files, out)


def rank_once(files, out):
    _run_sql("rank_once", files, out)


def polars_query(files, out):
    import polars as pl

    def income(years_ago):
        # A gap in the record brings the wanted year nearer than its usual row.
        return pl.coalesce(
            pl.when(
                (pl.col("id").shift(rows) == pl.col("id"))
                & (pl.col("year").shift(rows) == pl.col("year") - years_ago)
            ).then(pl.col("income").shift(rows))
            for rows in range(1, years_ago + 1)
        )

    def income_class(name):
        rank = pl.col(name).rank("ordinal").cast(pl.Int32)
        size = pl.col(name).count().cast(pl.Int32)
        return (((2 * rank - 1) * 100 + 2 * size - 1) // (2 * size)).cast(pl.UInt8).over(CELL)

    rows = (
        pl.scan_parquet(files)
        .select(
            "id",
            pl.col("year").cast(pl.Int16),
            pl.col("age").cast(pl.UInt8),
            pl.col("sex").cast(pl.Enum(["female", "male"])),
            "income",
            "died",
        )
        .sort("id", "year")
        .select(*CELL, "died", lag=income(3), current=income(2), lead=income(1))
        .collect()
        .lazy()
    )
    known = pl.col("lag", "current").is_not_null()
    at_risk = rows.filter(pl.all_horizontal(known), pl.col("died") | pl.col("lead").is_not_null())
    expansion = rows.filter("died", pl.col("current").is_not_null()).select(
        "sex", pl.col("age") + 1, pl.col("year") + 1, lag="current"
    )
    (
        pl.concat(
            [at_risk.with_columns(lead=pl.when(~pl.col("died")).then("lead")), expansion],
            how="diagonal",
        )
        .filter(pl.col("age").is_between(40, 100))
        .select(
            "sex",
            "age",
            lag_class=income_class("lag"),
            income_class=income_class("current"),
            lead_class=income_class("lead").fill_null(0),
        )
        .drop_nulls("income_class")
        .group_by(pl.all())
        .len("n")
        .collect()
        .write_parquet(out)
    )


if __name__ == "__main__":
    name, register, out = sys.argv[1:]
    peer = {"duckdb": duckdb_query, "polars": polars_query, "rank_once": rank_once}[name]
    peer(str(Path(register) / "*.parquet"), out)
