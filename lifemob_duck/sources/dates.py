"""Dates, and years that may be given as dates."""

from collections.abc import Sequence
from datetime import date

from lifemob_duck.errors import LifemobError
from lifemob_duck.sources.cells import Cells, rows
from lifemob_duck.sources.numbers import number
from lifemob_duck.sources.parts import Family, rules
from lifemob_duck.sources.source import DATE_WORDS
from lifemob_duck.templating import literal

YEARS = (1700, 2200)
_EPOCHS = {"days": "1960-01-01", "excel": "1899-12-30"}
# Later day numbers are more likely Excel's, which run 60 years ahead.
_LIKELY_DAYS = tuple((date(year, 1, 1) - date(1960, 1, 1)).days for year in (1800, 2040))


def dates(files: Sequence[Cells]) -> list[str]:
    """A DATE."""
    return _read(files, as_year=False)


def years(files: Sequence[Cells]) -> list[str]:
    """An INTEGER, from years or from dates."""
    return _read(files, as_year=True)


def _read(files: Sequence[Cells], as_year: bool) -> list[str]:
    sql = rules("date")
    found: dict[Cells, str] = {}
    bare: dict[Cells, str] = {}
    for cells in files:
        if cells.family is Family.DATE:
            found[cells] = sql.stored(cells.value(), cells.column.type)
        elif cells.family in (Family.BOOLEAN, Family.OTHER):
            raise cells.wrong_type("dates")
        elif patterned := _by_pattern(cells):
            found[cells] = patterned
        elif cells.family is Family.TEXT and any(cells.count(sql.not_bare(cells.value()))):
            found[cells] = _from_text(cells)
        else:
            bare[cells] = number(cells)
    for cells, value in found.items():
        _check_range(cells, value)
    if as_year:
        found = {cells: sql.year(value) for cells, value in found.items()}
    found |= _from_numbers(bare, as_year)
    return [found[cells] for cells in files]


def _check_range(cells: Cells, value: str) -> None:
    """Far-off dates such as 9999-12-31 stand for "not yet", and pass. Early ones are slips."""
    (early,) = cells.count(rules("date").before(value, 1000))
    if early:
        raise cells.refusal(
            f"has a date before the year 1000 in {rows(early)}",
            "Write years with four digits, and leave unknown dates blank.",
        )


def _by_pattern(cells: Cells) -> str | None:
    """The user's pattern, if it fits this column. A source may hold dates of several forms."""
    pattern = cells.source.date_format
    if pattern is None or pattern in DATE_WORDS:
        return None
    value = text = cells.value()
    if cells.family is not Family.TEXT:
        text = rules("number").as_text(value, cells.family is Family.INTEGER)
        # A number has lost the zero that begins 01021994.
        if pattern in ("%d%m%Y", "%m%d%Y"):
            text = rules("date").padded(text)
    parsed = str(rules("date").patterned(text, literal(pattern)))
    bad, early = cells.count(rules("text").lost(value, parsed), rules("date").before(parsed, 1000))
    return None if bad or early else parsed


def _from_text(cells: Cells) -> str:
    """ISO dates and 31dec1999; or day and month in the only order that fits every row."""
    sql, value, pattern = rules("date"), cells.value(), cells.source.date_format
    readings = [sql.unmistakable(value)]
    if pattern is None or pattern in DATE_WORDS:
        readings += [sql.day_and_month(value, literal(order)) for order in ("%d/%m/%Y", "%m/%d/%Y")]
    else:
        pattern = literal(pattern)
        (bad,) = cells.count(rules("text").lost(value, readings[0]))
        if bad:
            (bad,) = cells.count(rules("text").lost(value, sql.patterned(value, pattern)))
            raise cells.refusal(
                f"does not fit --date-format {pattern} in {rows(bad) if bad else 'its years'}",
                "Mend the cells or the pattern, or pass --missing with a code that means missing.",
            )
    misfits = cells.count(*(rules("text").lost(value, reading) for reading in readings))
    if min(misfits):
        raise cells.refusal(
            f"has text that is not a date in {rows(min(misfits))}",
            "Write dates as YYYY-MM-DD, pass --date-format with a pattern such as %d/%m/%Y, or "
            "pass --missing with a code that means missing.",
        )
    if misfits[0] and misfits[1:] == (0, 0):
        (unclear,) = cells.count(sql.differ(*readings[1:]))
        if unclear:
            raise cells.refusal(
                f"could have the day or the month first in {rows(unclear)}",
                "Pass --date-format with a pattern such as %d/%m/%Y or %m/%d/%Y.",
            )
    return str(readings[misfits.index(0)])


def _from_numbers(files: dict[Cells, str], as_year: bool) -> dict[Cells, str]:
    """Bare numbers are years, YYYYMMDD or day numbers. Each file is judged by all its rows."""
    sql, read = rules("date"), {}
    for cells, value in files.items():
        present, not_years, not_digits, unlikely, day_like = cells.count(
            rules("text").lost(value, "null"),
            sql.not_year(value, *YEARS),
            rules("text").lost(value, sql.digits(value)),
            sql.outside(value, *_LIKELY_DAYS),
            sql.day_like(value, *YEARS),
        )
        epoch = _EPOCHS.get(cells.source.date_format or "")
        if as_year and not not_years:
            read[cells] = rules("text").cast(value, "integer")
            continue
        if not not_digits:
            parsed = sql.digits(value)
        elif epoch is not None:
            parsed = sql.counted(value, epoch, 1)
        elif 2 * day_like > present and not unlikely and not _may_be_excel(cells):
            parsed = sql.counted(value, _EPOCHS["days"], 1)
        else:
            raise _unclear_numbers(cells, present)
        if any(cells.count(rules("text").lost(value, parsed))):
            raise _unclear_numbers(cells, present)
        _check_range(cells, parsed)
        read[cells] = sql.year(parsed) if as_year else parsed
    return read


def _may_be_excel(cells: Cells) -> bool:
    """In a spreadsheet, or against the user's pattern, a day number is no safe reading."""
    return cells.part.spreadsheet or cells.source.date_format is not None


def _unclear_numbers(cells: Cells, present: int) -> LifemobError:
    return cells.refusal(
        f"has bare numbers in {rows(present)} that are not clearly years, YYYYMMDD or day numbers",
        "If a code such as 0 or 9999 means no date, pass it as --missing. Otherwise pass "
        "--date-format: days (SAS and Stata, from 1960), excel, or a pattern such as %Y%m.",
    )
