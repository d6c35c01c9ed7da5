"""The sample rule and the classes in plain Python, one row at a time, to check the SQL by."""

import hashlib
import math
from collections import Counter, defaultdict
from fractions import Fraction

import pyarrow as pa
from hypothesis import strategies as st

SCHEMA = pa.schema(
    {
        "id": pa.int64(),
        "year": pa.int64(),
        "age": pa.int64(),
        "sex": pa.string(),
        "region": pa.int64(),
        "income": pa.float64(),
        "died": pa.bool_(),
    }
)


def as_table(rows):
    return pa.Table.from_pylist(rows, SCHEMA)


def as_counter(table):
    return Counter({tuple(row.values())[:-1]: row["n"] for row in table.to_pylist()})


def class_of(rank, size, classes):
    return math.ceil((rank - Fraction(1, 2)) * classes / size)


def plain_counts(
    rows,
    classes,
    ages=(40, 100),
    years=(0, 9999),
    strata=(),
    by=(),
    keep=lambda row: True,
    delay=2,
    seed=0,
    average=1,
    rank_within=("age",),
):
    """Counts by (groups, age, lag, current, lead), and the stayer share of each stratum."""
    death = {}
    for row in rows:
        if row["died"]:
            death[row["id"]] = min(row["year"], death.get(row["id"], math.inf))
    rows = [row for row in rows if row["year"] <= death.get(row["id"], math.inf)]
    known = {
        (row["id"], row["year"]): row["income"]
        for row in rows
        if row["income"] is not None and math.isfinite(row["income"])
    }

    def income(row, ago):
        values = [known.get((row["id"], row["year"] - ago - back)) for back in range(average)]
        return None if None in values else sum(values) / average

    members = []
    for row in filter(keep, rows):
        lead = None if row["died"] else income(row, delay - 1)
        incomes = {"lag": income(row, delay + 1), "current": income(row, delay), "lead": lead}
        if None not in (incomes["lag"], incomes["current"]) and (row["died"] or lead is not None):
            members.append(row | incomes)
        if row["died"]:
            later = row | {"year": row["year"] + 1, "age": row["age"] + 1}
            members.append(later | {"lag": income(later, delay + 1), "current": None, "lead": None})
    members = [
        m for m in members if ages[0] <= m["age"] <= ages[1] and years[0] <= m["year"] <= years[1]
    ]

    for role in ("lag", "current", "lead"):
        cells = defaultdict(list)
        for member in members:
            if member[role] is not None:
                cells[tuple(member[name] for name in (*strata, *rank_within, "year"))].append(
                    member
                )
        for cell in cells.values():
            cell.sort(key=lambda m: (m[role], hashlib.md5(f"{seed}:{m['id']}".encode()).digest()))
            for rank, member in enumerate(cell, 1):
                member[role, "class"] = class_of(rank, len(cell), classes)
                member[role, "percentile"] = class_of(rank, len(cell), 100)

    counts, same = Counter(), defaultdict(Counter)
    for m in members:
        if m["current"] is None:
            continue
        moves = m["lag", "class"], m["current", "class"], m.get(("lead", "class"), 0)
        counts[*(m[name] for name in (*strata, *by)), m["age"], *moves] += 1
        for unit in ("class", "percentile"):
            stratum = tuple(m[name] for name in strata)
            same[stratum][unit] += m["current", unit] == m.get(("lead", unit))
    shares = {k: min(1, n["percentile"] / n["class"]) if n["class"] else 1 for k, n in same.items()}
    return counts, shares


OPTIONS = st.fixed_dictionaries(
    {
        "classes": st.sampled_from([2, 3, 7, 100]),
        "delay": st.sampled_from([1, 2, 2, 3]),
        "average": st.sampled_from([1, 1, 2]),
        "ages": st.sampled_from([(40, 100), (41, 42), (30, 41)]),
        "years": st.sampled_from([(0, 9999), (2005, 2006)]),
        "strata": st.sampled_from([(), ("sex",), ("region",)]),
        "by": st.sampled_from([(), ("year",), ("region", "year")]),
        "rank_within": st.sampled_from([("age",), ("year",), ("age", "region")]),
        "seed": st.integers(0, 3),
    }
).filter(lambda options: not set(options["strata"]) & set(options["by"]))


@st.composite
def panels(draw):
    """Gaps, ties, deaths, late entry, ages that slip, moves between regions, rows after death."""
    rng = draw(st.randoms(use_true_random=True))
    trouble = draw(st.sampled_from([0.0, 0.05, 0.2]))
    last = draw(st.integers(2005, 2007))
    odd = [None, math.nan, math.inf, -math.inf]
    rows = []
    for person in rng.sample(range(1, 10**6), draw(st.integers(8, 90))):
        born, sex, region = rng.randint(1962, 1965), rng.choice("FM"), rng.randint(1, 2)
        for year in range(2000 + (rng.randint(1, 4) if rng.random() < trouble else 0), last + 1):
            if rng.random() < trouble / 2:
                continue
            region = 3 - region if rng.random() < trouble else region
            income = rng.choice([0.0, -0.0, -5.0, 1.0, 1.0, 2.0, float(rng.randint(0, 50))])
            died = rng.random() < 0.08
            age = year - born + (rng.choice([-1, 1]) if rng.random() < trouble else 0)
            income = rng.choice(odd) if rng.random() < trouble / 2 else income
            rows.append(
                dict(zip(SCHEMA.names, (person, year, age, sex, region, income, died), strict=True))
            )
            if died and rng.random() >= 2 * trouble:
                break
    return rows
