"""`lifemob check`."""

import sys
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from lifemob_duck.cli.output import OutputOptions
from lifemob_duck.cli.reading import ReadingOptions
from lifemob_duck.cli.register_options import ColumnOptions, RegisterPath


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Checking")


@dataclass
class CheckingOptions:
    classes: Annotated[int | None, _option("Smaller cells are thin (default: 100).", "N")] = None
    ages: Annotated[str | None, _option("The ages that are ranked (default: 40:100).", "A:B")] = (
        None
    )
    strata: Annotated[list[str] | None, _option("Ranked apart. Repeats.", "COLUMN")] = None
    rank_within: Annotated[
        list[str] | None, _option("The ranking cell, in place of age. Repeats.", "COLUMN")
    ] = None
    threads: Annotated[int | None, _option("Cores to use (default: all).", "N")] = None
    memory: Annotated[str | None, _option("DuckDB's share of memory, such as 1GB.", "SIZE")] = None
    temp_dir: Annotated[str | None, _option("Where spill files go: microdata.", "FOLDER")] = None


def check(
    source: RegisterPath,
    *,
    sql: Annotated[
        str | None,
        _option("Only print a DuckDB script that selects the rows this check finds.", "CHECK"),
    ] = None,
    checking: CheckingOptions,
    columns: ColumnOptions,
    reading: ReadingOptions,
    output: OutputOptions,
) -> None:
    """Show what is in a register and what is wrong with it, before a long run."""
    register = columns.register(source, reading)
    if sql is None:
        output.check()
        output.deliver(register.check(**asdict(checking)))
    else:
        # DuckDB reads UTF-8, whatever the console's code page.
        sys.stdout.buffer.write(register.check_sql(sql, **asdict(checking)).encode())
        sys.stdout.flush()
