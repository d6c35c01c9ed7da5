"""Candidate spells from a table with one row a spell."""

import re
from collections.abc import Mapping

from lifemob_duck.hazard.sample import Candidates, covariate_aliases
from lifemob_duck.sources.fields import Field, Kind
from lifemob_duck.sources.opening import OpenSource
from lifemob_duck.templating import render


def table_candidates(
    source: OpenSource,
    columns: Mapping[str, str],
    income: str | None,
    covariates: tuple[str, ...],
    where: str | None,
) -> Candidates:
    """`columns` names the entry, exit and event columns."""
    fields = [
        Field(f"lifemob_{role}", name, Kind.FLAG if role == "event" else Kind.NUMBER, f"--{role}")
        for role, name in columns.items()
    ]
    aliases = covariate_aliases(income, covariates)
    fields += [
        Field(alias, name, Kind.NUMBER, "--income")
        if name == income
        else Field(alias, name, Kind.AUTO, "--covariate")
        for alias, name in aliases.items()
    ]
    fields += [
        Field(name, name, Kind.AUTO, "--where")
        for name in source.columns
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", where or "", re.IGNORECASE)
    ]
    query = render(
        "spells/from_table",
        source=f"({source.select(fields)})",
        covariates=list(aliases),
        where=where or "true",
    )
    return Candidates(query, source.label, aliases, income is not None, warnings=source.warnings)
