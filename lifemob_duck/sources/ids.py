"""Person ids. 17, 17.0 and '17' are one person; '007' and '7' are two."""

from collections.abc import Sequence

from lifemob_duck.sources.cells import MISSING_TEXT, Cells, rows
from lifemob_duck.sources.parts import Family, rules

# From these sizes on, a float cannot tell neighbouring whole numbers apart.
_EXACT_BELOW = {"FLOAT": 2**24, "DOUBLE": 2**53}
_WIDER_THAN_BIGINT = ("UBIGINT", "HUGEINT", "UHUGEINT")


def ids(files: Sequence[Cells]) -> list[str]:
    """BIGINT if every file stores whole numbers, else VARCHAR."""
    numeric = [cells for cells in files if cells.family is not Family.TEXT]
    whole = [_is_whole(cells) for cells in numeric]
    if len(numeric) == len(files) and all(whole):
        return [
            _stored(cells)
            if cells.column.type == "BIGINT"
            else rules("text").cast(_stored(cells), "bigint")
            for cells in files
        ]
    return [
        _from_text(cells, numeric)
        if cells.family is Family.TEXT
        else rules("number").as_text(_stored(cells), cells.family is Family.INTEGER)
        for cells in files
    ]


def _stored(cells: Cells) -> str:
    value = cells.column.sql
    return rules("number").finite(value) if cells.column.type in _EXACT_BELOW else value


def _is_whole(cells: Cells) -> bool:
    if cells.family not in (Family.INTEGER, Family.FRACTION):
        raise cells.wrong_type("numbers or text")
    if cells.family is Family.INTEGER and cells.column.type not in _WIDER_THAN_BIGINT:
        return True
    sql, value, limit = rules("number"), _stored(cells), _EXACT_BELOW.get(cells.column.type)
    broken, huge = cells.count(
        sql.not_whole(value, 2**63, cells.family is Family.INTEGER),
        sql.not_whole(value, limit or 2**63, True),
    )
    if huge and limit:
        raise cells.refusal(
            f"is stored as {cells.column.type}, which has too few digits for the ids in "
            f"{rows(huge)}, so different people may share one",
            "Export the ids again from their origin, as text or as long integers.",
        )
    return not broken


def _from_text(cells: Cells, numeric: Sequence[Cells]) -> str:
    sql, written = rules("id"), cells.column.written
    value = cells.text(MISSING_TEXT) if written else cells.text()
    if not written and not numeric:
        if cells.part.parquet and cells.column.type == "VARCHAR":
            # One look at a large file spares tidying every id each time that it is read.
            stored = cells.column.sql
            spaces, marks = cells.count(sql.maybe_padded(stored), sql.has_decimal_mark(stored))
            if not marks:
                return value if spaces else stored
        return str(sql.canonical(value, exponents=False))
    rounded, padded, floats = cells.count(
        sql.rounded(value), rules("text").zero_padded(value), sql.like_float(value)
    )
    if rounded:
        raise cells.refusal(
            f"has ids that a spreadsheet shortened to a power of ten (with E+) in {rows(rounded)}",
            "Export the ids again from their origin, as text.",
        )
    if padded and numeric:
        raise cells.refusal(
            f"has ids with leading zeros in {rows(padded)}, but {numeric[0].part.label} stores ids "
            "as numbers, so one person could be taken for two",
            "Store the ids in the same way in every file.",
        )
    return str(sql.canonical(value, exponents=written)) if floats else value
