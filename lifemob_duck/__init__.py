"""Life expectancy by income class, with income mobility.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from lifemob_duck.errors import LifemobError, LifemobWarning
from lifemob_duck.hazard.analysis import hazard
from lifemob_duck.lifetable.analysis import lifetable
from lifemob_duck.lifetable.rates import Rates
from lifemob_duck.report.result import Result
from lifemob_duck.sources.source import Source

__all__ = [
    "LifemobError",
    "LifemobWarning",
    "Rates",
    "Result",
    "Source",
    "hazard",
    "lifetable",
]
