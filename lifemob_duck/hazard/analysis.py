"""`hazard`: from spells, or a register, to fitted models."""

from collections.abc import Sequence
from dataclasses import asdict

from lifemob_duck import arguments
from lifemob_duck.errors import warn
from lifemob_duck.hazard import settings as options
from lifemob_duck.hazard.cox import TIES
from lifemob_duck.hazard.estimation import estimate
from lifemob_duck.hazard.from_table import table_candidates
from lifemob_duck.hazard.result import HazardResult
from lifemob_duck.hazard.sample import take_sample
from lifemob_duck.sources.failures import plain_errors
from lifemob_duck.sources.opening import open_source
from lifemob_duck.sources.source import PathLike, SourceLike
from lifemob_duck.sources.workspace import workspace


def hazard(
    source: SourceLike,
    *,
    entry: str = "entry",
    exit: str = "exit",
    event: str = "event",
    income: str | None = None,
    income_scale: str = "log",
    covariate: arguments.Names = (),
    reference: options.Assignments | None = None,
    where: str | None = None,
    model: arguments.Names = "all",
    ties: str = "efron",
    income_percentile: Sequence[int] = options.QUARTILES,
    frailty_percentile: Sequence[int] = options.QUARTILES,
    from_age: float = 0,
    at: options.Assignments | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    threads: int | None = None,
    memory: str | None = None,
    temp_dir: PathLike | None = None,
) -> HazardResult:
    """Fit the hazard θ · exp(intercept + age · t + β′x), given survival to the entry age."""
    covariates = tuple(
        name for name in arguments.names(covariate) if not options.same_column(name, income)
    )
    settings = options.Settings(
        covariate=covariates,
        reference=options.assignments(reference, "--reference", covariates),
        income_scale=arguments.choice(income_scale, "--income-scale", options.INCOME_SCALES),
        model=options.models(model),
        ties=arguments.choice(ties, "--ties", TIES),
        income_percentile=options.percentiles(income_percentile, "--income-percentile"),
        frailty_percentile=options.percentiles(frailty_percentile, "--frailty-percentile"),
        from_age=options.starting_age(from_age),
        at=options.assignments(at, "--at", covariates),
        bootstrap=arguments.replicates(bootstrap),
        seed=arguments.whole(seed, "--seed", 0, arguments.MAX_SEED),
    )
    columns = {"entry": entry, "exit": exit, "event": event}
    with workspace(threads, memory, temp_dir) as space, plain_errors("selecting the spells"):
        candidates = table_candidates(
            open_source(source, space), columns, income, covariates, where
        )
        sample = take_sample(space.connection, candidates, settings)
    found = estimate(sample, settings)
    recorded = {"source": candidates.label, **columns, "income": income, "where": where}
    warnings = (*candidates.warnings, *warn([*sample.warnings, *found.warnings]))
    return HazardResult(found, "units of age", recorded | asdict(settings), warnings)
