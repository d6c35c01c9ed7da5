"""Options that settle how a file is read."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from lifemob_duck.sources.source import Source


def _option(description: str, metavar: str | None = None) -> Any:
    return typer.Option(help=description, metavar=metavar, rich_help_panel="Reading files")


@dataclass
class ReadingOptions:
    """The options of `Source`. Most files need none."""

    encoding: Annotated[str | None, _option("Character set, such as cp1250.", "NAME")] = None
    delimiter: Annotated[str | None, _option("One character, tab or space.", "MARK")] = None
    decimal: Annotated[str | None, _option('The decimal mark: "." or ",".', "MARK")] = None
    skip_rows: Annotated[int | None, _option("Lines above the column names.", "N")] = None
    sheet: Annotated[str | None, _option("The Excel sheet to read.", "NAME")] = None
    missing: Annotated[
        list[str] | None, _option("A code for a missing value, such as -99. Repeats.", "CODE")
    ] = None
    date_format: Annotated[
        str | None, _option("A pattern such as %d/%m/%Y, or days (from 1960), or excel.", "FORMAT")
    ] = None
    labels: Annotated[bool, _option("Show Stata and SPSS value labels in place of codes.")] = True

    def source(self, path: str) -> Source:
        """The file, folder or glob at `path`, read with these options."""
        return Source(
            path,
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            skip_rows=self.skip_rows,
            sheet=self.sheet,
            missing=self.missing or (),
            date_format=self.date_format,
            labels=self.labels,
        )
