"""A panel while it is being built: its relations, its script, and what became of the rows."""

import textwrap
from collections import Counter
from typing import Any

from lifemob_duck.arguments import Span
from lifemob_duck.errors import LifemobError
from lifemob_duck.register.engine import DuckEngine
from lifemob_duck.register.plan import MAX_YEARS
from lifemob_duck.register.steps import Steps, Templates, header
from lifemob_duck.sources.workspace import Workspace


class Draft:
    """Each relation is made in the workspace, and noted for the script that plain DuckDB runs.

    A step reads an earlier relation NAME through the hole of that name. Without `strict`, faults
    that `check` can show are let through.
    """

    def __init__(self, space: Workspace, label: str, *, strict: bool = True) -> None:
        self.space, self.label, self.strict = space, label, strict
        self.engine = DuckEngine(space)
        self.steps = Steps(self.engine, Templates(None), {})
        self.statements: list[str] = []
        # Rows that the panel no longer has, by reason; and further lines for the sample table.
        self.dropped: Counter[str] = Counter()
        self.ledger: dict[str, int] = {}
        self.notes: list[str] = []

    def set(self, **holes: object) -> None:
        self.steps = self.steps.with_holes(**holes)

    def sql(self, step: str, /, **holes: object) -> str:
        return self.steps.with_holes(**holes).sql(step)

    def rows(self, step: str, /, **holes: object) -> list[dict[str, Any]]:
        return list(self.steps.with_holes(**holes).fetch(step).to_pylist())

    def add(self, name: str, sql: str, comment: str, *, store: bool = False) -> str:
        relation = self.note(name, sql, comment, store=store)
        self.engine.define(relation, sql, f"preparing {self.label}", store=store)
        return relation

    def define(self, name: str, step: str, /, *, store: bool = False, **holes: object) -> str:
        return self.add(name, self.sql(step, **holes), header(step), store=store)

    def note(self, name: str, sql: str, comment: str, *, store: bool) -> str:
        """Put a relation in the script alone, for a caller that makes it in its own way."""
        relation, kind = f"link_{name}", "table" if store else "view"
        self.set(**{name: relation})
        self.statements.append(
            f"{textwrap.indent(comment, '-- ')}\n"
            f"create or replace temp {kind} {relation} as\n{sql};\n\n"
        )
        return relation

    def span(self, years: list[int]) -> Span:
        """The first and last of the register's years, which must be calendar years."""
        if not years:
            raise LifemobError(
                f"{self.label} has no rows with an id and a year. Check the files, --id and --year."
            )
        first, last = min(years), max(years)
        if last - first >= MAX_YEARS or first < 0 or last > 9999:
            raise LifemobError(
                f"The years of {self.label} are not calendar years within a span of {MAX_YEARS}. "
                "Check --year, and declare codes for an unknown year with --missing."
            )
        return first, last
