import itertools
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifemob_duck.report.disclosure import complement, protect_sample, thin, withhold


def test_thin_is_one_to_just_under_the_minimum():
    assert thin([0, 1, 4, 5, np.nan], 5).tolist() == [False, True, True, False, False]
    assert not thin([1, 2], None).any()


def test_withheld_cells_are_null_and_marks_add_up():
    table = pa.table({"n": [1, 9, 9], "q": [0.1, 0.2, 0.3]})
    table = withhold(table, np.array([True, False, False]), ["n"])
    table = withhold(table, np.array([False, True, False]), ["q"])
    assert table.to_pydict() == {
        "n": [None, 9, 9],
        "q": [0.1, None, 0.3],
        "withheld": [True, True, False],
    }


@pytest.mark.parametrize("min_count", [3, 5])
def test_someone_who_knows_the_rule_cannot_pin_down_a_thin_cell(min_count):
    """Every table of four counts is published; each thin cell must have a look-alike."""
    tables = np.array(list(itertools.product(range(9), repeat=4)))
    cells, totals = complement(tables, min_count)
    shown = np.c_[np.where(cells, -1, tables), np.where(totals, -1, tables.sum(axis=1))]
    alike = defaultdict(list)
    for table, published in zip(tables, shown, strict=True):
        alike[tuple(published)].append(table)
    for candidates in map(np.array, alike.values()):
        pinned = candidates[0][(candidates == candidates[0]).all(axis=0)]
        assert not ((pinned > 0) & (pinned < min_count)).any()
    assert not cells[((tables == 0) | (tables >= min_count)).all(axis=1)].any()


@settings(max_examples=150)
@given(
    st.lists(
        st.lists(st.integers(0, 7) | st.integers(0, 900), min_size=4, max_size=4),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([3, 5, 10]),
    st.booleans(),
)
def test_no_linear_combination_of_a_sample_table_gives_a_thin_count(parts, min_count, overall):
    """Each row is a known sum of the parts, so linear algebra says what can be recovered."""
    items = {
        "read": [1, 1, 1, 1],
        "duplicate": [1, 0, 0, 0],
        "distinct": [0, 1, 1, 1],
        "no income": [0, 1, 0, 0],
        "too old": [0, 0, 1, 0],
        "used": [0, 0, 0, 1],
    }
    groups = dict(enumerate(np.eye(len(parts), dtype=int)))
    if overall:
        groups[None] = np.ones(len(parts), dtype=int)
    keys = list(itertools.product(groups, items))
    sums = np.array([np.kron(groups[group], items[item]) for group, item in keys])
    counts = sums @ np.ravel(parts)
    table = pa.table({"g": [g for g, _ in keys], "item": [i for _, i in keys], "rows": counts})

    protected, notes = protect_sample(table, min_count)

    shown = protected["rows"].is_valid().to_numpy()
    assert protected["rows"].drop_null().to_pylist() == counts[shown].tolist()
    assert protected["withheld"].to_pylist() == (~shown).tolist()
    assert bool(notes) == (not shown.all())
    known = np.vstack([sums[shown], np.zeros(sums.shape[1])])
    for secret in sums[(counts > 0) & (counts < min_count)]:
        assert np.linalg.matrix_rank(np.vstack([known, secret])) > np.linalg.matrix_rank(known)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([1000, 0, 100, 900], [1000, 0, 100, 900]),
        ([1000, 2, 98, 900], [None, None, 98, 900]),
        ([1000, 998], [None, 998]),
    ],
)
def test_a_sample_table_keeps_what_is_safe(rows, expected):
    table = pa.table({"item": list("abcd")[: len(rows)], "rows": rows})
    assert protect_sample(table, 5)[0]["rows"].to_pylist() == expected
    assert protect_sample(table, None) == (table, ())
