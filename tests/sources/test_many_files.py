import os
import re

import duckdb
import pyarrow as pa
import pytest

from lifemob_duck import Source
from lifemob_duck.sources import paths
from lifemob_duck.sources.fields import Field, Kind
from lifemob_duck.sources.opening import open_source

NAN, INF = float("nan"), float("inf")


def test_nan_in_parquet_never_ranks_among_the_richest(space, write):
    path = write("a.parquet", income=[1.0, NAN, 3.0, INF, -INF, None])
    query = open_source(path, space).select([Field("income", "income", Kind.NUMBER)])
    rows = space.connection.sql(query)
    assert rows.aggregate("max(income), count(income), count(*)").fetchall() == [(3, 2, 6)]
    assert rows.filter("income > 0").fetchall() == [(1,), (3,)]


def test_a_later_files_fraction_is_not_cast_to_the_first_files_integer(read, tmp_path, write):
    write("a.parquet", id=[1], income=[100])
    write("b.parquet", INCOME=[100.6], Id=["2"])
    write("c.csv", "id;Income\n3.0;7,5\n")
    got = read(tmp_path, id="ID", income="NUMBER")
    assert got == {"id": ["1", "2", "3"], "income": [100, 100.6, 7.5]}
    assert read(tmp_path, income="AUTO") == {"income": [100, 100.6, 7.5]}


def test_a_column_that_one_file_lacks_is_refused_by_file(refusal, tmp_path, write):
    write("r_1993.parquet", hhinc=[1])
    write("r_1994.parquet", hh_inc=[1])
    message = refusal(tmp_path / "*.parquet", hhinc="NUMBER")
    assert message.startswith('r_1994.parquet has no column "hhinc" (closest: "hh_inc")')


def test_a_bad_value_is_refused_by_file(refusal, tmp_path, write):
    write("a.parquet", died=[0, 1])
    write("b.parquet", died=[0, 7])
    assert '"died" (--died) of b.parquet is not yes or no in 1 row' in refusal(
        tmp_path, died="FLAG"
    )


def test_a_folder_name_never_overrides_the_files_own_year(read, tmp_path, write):
    write("year=2020/a.parquet", year=[1994])
    write("year=2021/a.csv", "n,year\n1,1995\n")
    assert read(tmp_path, year="INTEGER") == {"year": [1994, 1995]}


def test_partitions_supply_what_the_files_lack(read, tmp_path, write):
    write("year=1994/region=Nord%20%C3%98/part-0.parquet", id=[1, 2])
    write("year=1995/region=__HIVE_DEFAULT_PARTITION__/part-0.parquet", id=[1])
    write("year=1996/region=it's/part-0.csv", "id,n\n1,1\n")
    for clutter in ("_SUCCESS", "README.txt", "_temporary/x.parquet", "year=1994/.part.crc"):
        write(clutter, "not data")
    assert read(tmp_path, year="INTEGER", region="AUTO") == {
        "year": [1994, 1994, 1995, 1996],
        "region": ["Nord Ø", "Nord Ø", None, "it's"],
    }


def test_the_year_may_stand_only_in_the_file_names(read, refusal, tmp_path, write):
    first = write("bef1994.parquet", id=[1, 2])
    write("bef_1995_v2.csv", "id,n\n1,1\n")
    assert read(tmp_path, year="INTEGER") == {"year": [1994, 1994, 1995]}
    assert 'no column "year"' in refusal(first, year="INTEGER")
    write("bef_1996_made_2024.parquet", id=[1])
    assert 'no column "year"' in refusal(tmp_path, year="INTEGER")


@pytest.mark.parametrize(("yes", "no"), [(1, 0), (True, False), ("yes", "no")])
def test_the_meaning_of_blank_is_settled_over_all_files(yes, no, read, tmp_path, write):
    write("a.parquet", died=[yes, None])
    assert read(tmp_path, died="FLAG") == {"died": [True, False]}
    write("b.parquet", died=[no, None])
    assert read(tmp_path, died="FLAG") == {"died": [True, None, False, None]}


def test_day_numbers_of_1965_are_not_taken_for_years(read, refusal, tmp_path, write):
    write("a.parquet", died=[1900, 2000])
    write("b.parquet", died=[14610, 14611, 14612])
    assert "a.parquet" in refusal(tmp_path, died="YEAR")
    got = read(Source(tmp_path, date_format="days"), died="YEAR")
    assert got == {"died": [1965, 1965, 2000, 2000, 2000]}


def test_ids_that_lost_their_zeros_in_one_file_are_refused(refusal, tmp_path, write):
    write("a.parquet", id=[7])
    write("b.parquet", id=["007"])
    assert "leading zeros" in refusal(tmp_path, id="ID")


def test_groups_agree_across_stored_types(read, tmp_path, write):
    write("a.parquet", sex=pa.array([1], pa.int8()), place=[1.0])
    write("b.parquet", sex=[2.0], place=pa.array(["x"]).dictionary_encode())
    write("c.csv", "sex,place\n1.0,1\n")
    got = read(tmp_path, sex="AUTO", place="AUTO")
    assert repr(got) == repr({"sex": [1, 2, 1], "place": ["1", "x", "1"]})


@pytest.mark.parametrize("stored", ["int16", "uint16", "int32", "int64", "float64"])
def test_a_filter_on_the_year_reads_one_row_group(stored, space, tmp_path, write):
    for year in range(1990, 1996):
        write(f"{year}.parquet", year=pa.array([year] * 3).cast(stored), income=[1.0, 2.0, NAN])
    opened = open_source(tmp_path, space)
    query = opened.select([Field("year", "year", Kind.INTEGER), Field("v", "income", Kind.NUMBER)])
    assert len(opened.parquet_files) == 6 and opened.portable
    plan = space.connection.sql(f"explain analyze select v from ({query}) where year = 1994")
    scanned = re.findall(r"Row Groups Scanned: (\d+)", plan.fetchall()[0][1])
    assert sum(map(int, scanned)) == 1


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
@pytest.mark.parametrize("name", ["a[1]", "it's {{ x }} {a,b}", "år; drop --", "a*", 'a"?'])
def test_odd_paths_are_plain_text(name, suffix, read, tmp_path, write):
    if os.name == "nt" and set(name) & set('*?"'):
        pytest.skip("Windows forbids the name")
    for stem, value in ((name, 1), ("a1", 2)):
        content = f"n,m\n{value},0\n" if suffix == ".csv" else None
        write(f"{stem}/{stem}{suffix}", content, n=[value])
    folder = tmp_path / name
    for source in (folder / f"{name}{suffix}", folder, f"{folder}/*{suffix}"):
        assert read(source, n="INTEGER") == {"n": [1]}


@pytest.mark.parametrize("name", ['a"b', "{{ 1 + 1 }}", "x'); drop table t; --", "*", "a.b"])
def test_odd_column_names_and_values_are_plain_text(name, space, write):
    quoted = '"' + name.replace('"', '""') + '"'
    table = pa.table({name: [name], "n": [1]})
    files = write("a.parquet", **table.to_pydict()), write("a.csv", f"{quoted},n\n{quoted},1\n")
    for source in (*files, table, duckdb.connect().from_arrow(table)):
        query = open_source(source, space).select([Field(name, name, Kind.AUTO)])
        assert space.connection.sql(query).to_arrow_table().to_pydict() == {name: [name]}


def test_names_that_differ_only_in_case_stay_apart(read, refusal, space, write):
    path = write("a.parquet", lx=[1], Lx=[2])
    assert read(path, Lx="INTEGER") == {"Lx": [2]}
    assert open_source(path, space).find("Lx") == "Lx"
    assert "2 columns" in refusal(path, LX="INTEGER")


def test_too_many_files_are_refused_before_any_is_opened(monkeypatch, refusal, tmp_path, write):
    monkeypatch.setattr(paths, "MAX_FILES", 1)
    write("a.parquet", "broken")
    write("b.parquet", "broken")
    assert "has 2 files" in refusal(tmp_path)


def test_paths_that_name_nothing_usable(refusal, tmp_path, write):
    path = write("data/register.parquet", n=[1])
    (tmp_path / "empty").mkdir()
    assert 'closest: "register.parquet"' in refusal(path.with_name("registr.parquet"))
    assert "No file matches" in refusal(tmp_path / "nowhere" / "*.csv")
    assert "no data files" in refusal(tmp_path / "empty")
    assert "twice" in refusal([path, path.parent])
    assert "empty" in refusal([])
    assert "never uses the network" in refusal("s3://bucket.invalid/register.parquet")
