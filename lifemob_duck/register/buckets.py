"""Classes without sorting everyone: the steps in sql/buckets.

A tally of narrow income buckets gives the ranks that each one spans. Only the people in a bucket
that a class boundary splits are sorted. The classes are exactly those of count/classified.
"""

import math

from lifemob_duck.register.steps import Steps

ROLES = ("lag", "current", "lead")
# DuckDB tallies and joins by array index while the keys span at most this many bits.
_INDEX_BITS = 20
_SETTLED_KEYS = 101 * 101
# Below either of these, so many buckets are split that sorting everyone is as fast.
_FEWEST_ROWS_A_CELL = 2000
_FEWEST_BUCKETS = 1000


def buckets_a_cell(rows_a_year: int, cells: int) -> int | None:
    """The number that balances tallying against sorting; None where buckets would not pay."""
    rows = rows_a_year / cells
    buckets = min(round(22 * math.sqrt(rows)), (2**_INDEX_BITS - _SETTLED_KEYS) // cells)
    return buckets if rows >= _FEWEST_ROWS_A_CELL and buckets >= _FEWEST_BUCKETS else None


def define_classes(steps: Steps, buckets: int, *, with_ids: bool) -> list[str]:
    """Define one year's `cells` and `classified`, and name the tables that they rest on."""
    year = steps.name("year")
    tables = {step: f"{step}_{year}" for step in ("scale", "bucketed")}
    tallies = {role: f"{role}_tally_{year}" for role in ROLES}
    steps = steps.with_holes(buckets=buckets, with_ids=with_ids, tallies=tallies, **tables)
    steps.engine.fetch(f"set session perfect_ht_threshold = {_INDEX_BITS}", "ranking")
    steps.view("members")
    steps.store("buckets/scale", "buckets/bucketed")
    for role, tally in tallies.items():
        one_income = steps.with_holes(role=role, tally=tally)
        one_income.store("buckets/tally")
        one_income.fetch("buckets/settle")
    steps.with_holes(tally=tallies["current"]).store("buckets/cells")
    steps.view("buckets/classified")
    return [*tables.values(), *tallies.values()]
