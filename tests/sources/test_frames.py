import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lifemob_duck import LifemobError, Source

TABLE = pa.table({"ID": [1, 2], "income": [1.5, float("nan")], "sex": ["f", "m"], "x": [[1], []]})
KINDS = {"id": "ID", "income": "NUMBER", "sex": "AUTO"}
EXPECTED = {"id": [1, 2], "income": [1.5, None], "sex": ["f", "m"]}
FORMS = {
    "table": lambda: TABLE,
    "batch": lambda: TABLE.to_batches()[0],
    "reader": lambda: TABLE.to_reader(max_chunksize=1),
    "pandas": lambda: TABLE.to_pandas().astype({"sex": "category"}),
    "pandas index": lambda: TABLE.to_pandas().set_index(["ID", "sex"]),
    "polars": lambda: pl.from_arrow(TABLE).cast({"sex": pl.Categorical}),
    "lazy polars": lambda: pl.from_arrow(TABLE).lazy(),
    "relation": lambda: duckdb.connect().from_arrow(TABLE),
    "relation with an enum": lambda: (
        duckdb.connect()
        .from_arrow(TABLE)
        .project("id::hugeint as id, income, sex::enum('f', 'm') as sex")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_frame(form, read):
    assert read(FORMS[form](), **KINDS) == EXPECTED


def test_a_pandas_column_of_numbers_and_text(read):
    frame = pd.DataFrame({"income": [1.5, ".", None, "2"]})
    assert read(frame, income="NUMBER") == {"income": [1.5, None, None, 2]}


def test_pandas_periods_and_half_floats(read):
    frame = pd.DataFrame({"year": pd.PeriodIndex(["1994", None], freq="Y"), "x": [1.5, 2]})
    got = read(frame.astype({"x": "float16"}), year="INTEGER", x="NUMBER")
    assert got == {"year": [1994, None], "x": [1.5, 2]}


def test_wide_integers_of_a_relation_keep_their_digits(read):
    rows = duckdb.connect().sql("select 9007199254740993::hugeint as id")
    assert read(rows, id="ID") == {"id": [9007199254740993]}


def test_the_users_connection_is_left_as_found(read, refusal):
    connection = duckdb.connect(config={"threads": 1})
    connection.execute("create schema s")
    connection.from_arrow(TABLE).create("people")
    connection.execute('create view s."my \'view" as from main.people')

    def state():
        queries = ("from duckdb_settings()", "from information_schema.tables", "from people")
        return repr([connection.sql(query).fetchall() for query in queries])

    before = state()
    for name in ("People", "main.people", "s.my 'view"):
        assert read(Source(connection, table=name), **KINDS) == EXPECTED
    assert 'closest: "people"' in refusal(Source(connection, table="peple"))
    assert state() == before


def test_a_relation_that_fails_shows_no_value(read):
    rows = duckdb.connect().sql(
        "select cast(if(range = 400000, 'P31337', '1') as integer) as id from range(500000)"
    )
    with pytest.raises(LifemobError) as caught:
        read(rows, id="ID")
    assert "31337" not in str(caught.value) and caught.value.__context__ is None


def test_what_is_no_source(refusal):
    assert "A dict cannot be read" in refusal({"id": [1]})
    assert "table=" in refusal(duckdb.connect())
    assert "1.5" not in repr(Source(TABLE))
