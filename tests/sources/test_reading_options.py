import dataclasses

import typer
from typer.testing import CliRunner

from lifemob_duck import Source
from lifemob_duck.cli.command import with_option_groups
from lifemob_duck.cli.reading import ReadingOptions


def test_the_options_have_the_names_of_sources():
    names = [
        {field.name for field in dataclasses.fields(kind)} for kind in (Source, ReadingOptions)
    ]
    assert names[0] - {"data", "table"} == names[1]


def test_the_options_reach_the_reader(read, write):
    path = write("a.txt", "a:b\nx:town\n1.234:Łódź\n-99:?\n".encode("cp1250"))
    got = {}

    def command(reading: ReadingOptions):
        got.update(read(reading.source(str(path)), x="NUMBER", town="TEXT"))

    app = typer.Typer()
    app.command()(with_option_groups(command))
    options = "--encoding cp1250 --delimiter : --decimal , --skip-rows 1 --missing -99 --missing ?"
    assert CliRunner().invoke(app, [*options.split(), "--no-labels"]).exit_code == 0
    assert got == {"x": [1234, None], "town": ["Łódź", None]}
