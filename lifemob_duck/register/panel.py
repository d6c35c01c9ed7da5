"""Which of a source's columns play which part, and the typed SELECT of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lifemob_duck.arguments import MAX_AGE, Span
from lifemob_duck.errors import LifemobError
from lifemob_duck.register.draft import Draft
from lifemob_duck.register.plan import Plan
from lifemob_duck.register.survey import as_survey
from lifemob_duck.sources.fields import Field, Kind
from lifemob_duck.sources.opening import OpenSource, open_source
from lifemob_duck.sources.source import SourceLike
from lifemob_duck.sources.workspace import Workspace
from lifemob_duck.templating import identifier

ROLES = {
    "id": Kind.ID,
    "year": Kind.INTEGER,
    "age": Kind.INTEGER,
    "income": Kind.NUMBER,
    "died": Kind.FLAG,
}
READY_CLASSES = {"lag_class": "given_lag", "income_class": "given_now", "lead_class": "given_lead"}
CAUSE = "cause_of_death"

# The steps' own columns, beside which the user's are carried.
_TAKEN = re.compile(
    r"(lag|current|lead)_(income|position|size)|income_\d+|(lag|income|lead)_class|given_"
    r"(lag|now|lead)|tie_key|group_number|ranking_group|is_present|is_new|was_alive|age_slipped|"
    r"after_death|same_percentile|reason|cell|rows_before|one|ranked_amount|n|cause_of_death"
)
_TOKEN = re.compile(
    r"""--[^\n]*|/\*.*?\*/|\{\#.*?\#\}|'(?:[^']|'')*'|"((?:[^"]|"")*)"|(\w+)(?!\w|\s*\()""",
    re.DOTALL,
)


@dataclass(frozen=True)
class Layout:
    """The user's names for the columns. Without a name for `died`, the column is optional."""

    source: SourceLike
    id: str = "id"
    year: str = "year"
    age: str = "age"
    income: str = "income"
    died: str | None = None
    cause: str | None = None
    expression: str | None = None
    lag_class: str | None = None
    income_class: str | None = None
    lead_class: str | None = None
    survey: bool = False

    def __post_init__(self) -> None:
        named = [getattr(self, name) is not None for name in READY_CLASSES]
        if any(named) and not all(named):
            raise LifemobError("Give all of --lag-class, --income-class and --lead-class, or none.")
        if self.ready and (self.expression is not None or self.survey):
            raise LifemobError("Ready-made classes need no income. Leave out --income-sql.")
        if self.expression is not None and self.income != "income":
            raise LifemobError("--income and --income-sql both say what income is. Give one.")

    @property
    def ready(self) -> bool:
        """Whether the source brings its classes ready-made."""
        return self.income_class is not None

    @property
    def income_sql(self) -> str | None:
        """The expression, unless `open_panel` has to work it out to go on from it."""
        return None if self.survey else self.expression

    def column(self, role: str) -> str:
        return str(getattr(self, role) or role)

    def settings(self) -> dict[str, Any]:
        given = {"income_sql" if k == "expression" else k: v for k, v in vars(self).items()}
        return {k: v for k, v in given.items() if k != "source" and v not in (None, False)}


@dataclass(frozen=True)
class Needs:
    """What a run reads besides id, year, age, income and death.

    groups: columns that must exist. sql: the user's SQL, whose column names are looked for.
    templates: the same, for whole steps, which also name the steps' own columns.
    """

    groups: Sequence[str] = ()
    sql: Sequence[str] = ()
    templates: Sequence[str] = ()
    fields: Sequence[Field] = ()
    cause: bool = False


@dataclass(frozen=True)
class Panel:
    """`select` gives id, year, age, income, died, and the columns in `kept`.

    `carried` are those of `kept` that are needed after the panel step.
    """

    select: str
    kept: tuple[str, ...]
    carried: tuple[str, ...]
    label: str
    parquet_files: tuple[str, ...]
    portable: bool
    warnings: tuple[str, ...]
    # The statements that must come before `select` in plain DuckDB.
    setup: str = ""
    # Rows that were read and are not in `select`, by reason.
    dropped: Mapping[str, int] = field(default_factory=dict)
    # Further lines for the sample table, which account for the linked sources.
    ledger: Mapping[str, int] = field(default_factory=dict)
    # Whether one year of `select` can be had without reading the others.
    by_year: bool = False
    # The calendar years of a survey, whose ages count from the first of them.
    follow_up: Span | None = None

    def fitted(self, plan: Plan, *, transitions: bool = True) -> Plan:
        """The plan, with the defaults that suit this panel."""
        if self.follow_up is None or plan.ages != Plan.ages:
            return plan
        first, last = self.follow_up
        low, high = plan.years or self.follow_up
        start = max(plan.depth - (not transitions), low - first)
        return replace(plan, ages=(start, max(start, min(high - first, last - first, MAX_AGE))))


def open_panel(layout: Layout, needs: Needs, space: Workspace) -> Panel:
    source = open_source(layout.source, space)
    fields = {
        role: Field(role, layout.column(role), kind, f"--{role}") for role, kind in ROLES.items()
    }
    constants = []
    if layout.died is None and not source.find("died"):
        constants.append("false as died")
        del fields["died"]
    for_income = _named_in([layout.expression or ""], source)
    if layout.ready or (layout.expression and "income" not in map(str.casefold, for_income)):
        constants.append("cast(null as double) as income")
        del fields["income"]

    own = list(needs.fields)
    if layout.ready:
        own += [
            Field(alias, layout.column(role), Kind.INTEGER, "--" + role.replace("_", "-"))
            for role, alias in READY_CLASSES.items()
        ]
    if needs.cause:
        own.append(Field(CAUSE, layout.column("cause"), Kind.TEXT, "--cause"))
    in_templates = [
        name
        for name in _named_in(needs.templates, source)
        if name.casefold() not in ROLES and not _TAKEN.fullmatch(name.casefold())
    ]
    later = _free([*_named_in(needs.sql, source), *in_templates], layout)
    theirs = {name.casefold(): name for name in [*_free(for_income, layout), *later]}
    theirs |= {name.strip().casefold(): name for name in _free(needs.groups, layout)}
    extra = [*own, *(Field(name, name, Kind.AUTO) for name in theirs.values())]
    select = source.select([*fields.values(), *extra])
    panel = Panel(
        f"select *, {', '.join(constants)} from (\n{select}\n) as typed" if constants else select,
        tuple(field.alias for field in extra),
        (*(field.alias for field in own), *dict.fromkeys(theirs[n.casefold()] for n in later)),
        source.label,
        source.parquet_files,
        source.portable,
        source.warnings,
    )
    if not layout.survey:
        return panel
    draft = Draft(space, source.label)
    draft.set(kept=[identifier(name) for name in panel.kept])
    draft.add("source", panel.select, "The register's own columns, typed.")
    own_income = draft.define("own", "panel", income=f"{layout.expression or 'income'}\n")
    survey, years = as_survey(draft, own_income)
    return replace(
        panel, select=f"select * from {survey}", parquet_files=(), follow_up=years,
        setup="".join(draft.statements), dropped=draft.dropped,
    )  # fmt: skip


def _named_in(texts: Iterable[str], source: OpenSource) -> list[str]:
    """The source's columns that some SQL mentions, outside comments, strings and calls."""
    words = (
        quoted.replace('""', '"') or bare for text in texts for quoted, bare in _TOKEN.findall(text)
    )
    return list(dict.fromkeys(name for word in words if word and (name := source.find(word))))


def _free(names: Iterable[str], layout: Layout) -> list[str]:
    """The columns that can be carried under their own names. One that has its role's is there."""
    free = []
    for name in names:
        folded = name.strip().casefold()
        if folded in ROLES and layout.column(folded).strip().casefold() == folded:
            continue
        if folded in ROLES or _TAKEN.fullmatch(folded):
            raise LifemobError(
                f'The column "{name}" cannot be used in groups or SQL, because the steps have '
                "a column of their own by that name. Rename it."
            )
        free.append(name)
    return free
