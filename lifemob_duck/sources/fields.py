"""What an analysis asks of a source: columns, each with a kind of value."""

from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    """How a column is checked, and the SQL type it is given. Missing values are NULL."""

    ID = auto()  # BIGINT if every file stores whole numbers, else VARCHAR
    INTEGER = auto()  # INTEGER
    NUMBER = auto()  # finite DOUBLE
    FLAG = auto()  # BOOLEAN
    TEXT = auto()  # trimmed VARCHAR
    DATE = auto()  # DATE
    YEAR = auto()  # INTEGER, from a column of years or of dates
    AUTO = auto()  # BIGINT, DOUBLE, VARCHAR, BOOLEAN or DATE: whatever holds all the values


@dataclass(frozen=True)
class Field:
    """The user's `column`, to be selected as `alias`. A refusal names `option`.

    An `optional` column need only be in some of the files, and is NULL in the others.
    """

    alias: str
    column: str
    kind: Kind
    option: str = ""
    optional: bool = False
