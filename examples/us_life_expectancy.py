"""US life expectancy at 40 by sex and income percentile, beside the published figures.

The data and the figures are those of Chetty et al. (JAMA 2016), online tables 15 and 1.

    python examples/us_life_expectancy.py FOLDER_OF_PUBLIC_DATA
"""

import csv
import sys
from pathlib import Path

import numpy as np

import lifemob_duck as lm


def compare(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """For each sex and percentile: ours minus theirs, and our standard error over theirs."""
    result = lm.lifetable(
        lm.Rates(
            folder / "us_mortality_by_percentile.dta", age="age_at_d", q="mortrate", at_risk="count"
        ),
        by="gnd",
        income_class="pctile",
        ages=(40, 119),
        gompertz=(40, 76),
        gompertz_from=40,
        old_age=lm.Rates(folder / "us_population_mortality.dta", q="cdc_mort"),
        old_age_from=90,
        convention="midyear",
        bootstrap=200,
    )
    with (folder / "us_life_expectancy_by_percentile.csv").open(encoding="utf-8") as file:
        published = {(row["gnd"], int(row["pctile"])): row for row in csv.DictReader(file)}
    pairs = [(r, published[r["gnd"], r["pctile"]]) for r in result.life_expectancy().to_pylist()]
    errors = [ours["life_expectancy"] - float(theirs["le_agg"]) for ours, theirs in pairs]
    ratios = [ours["se"] / float(theirs["sd_le_agg"]) for ours, theirs in pairs]
    return np.array(errors), np.array(ratios)


if __name__ == "__main__":
    errors, ratios = compare(Path(sys.argv[1]))
    print(f"{len(errors)} life expectancies against le_agg, in years:")
    print(f"  median error {np.median(abs(errors)):.6f}, largest {abs(errors).max():.4f}")
    print("Standard errors over sd_le_agg:")
    print(f"  median {np.median(ratios):.3f}, from {ratios.min():.2f} to {ratios.max():.2f}")
