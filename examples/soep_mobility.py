"""Life expectancy by income quintile, from German survey mobility and US men's death rates.

This shows the method on real panel data. It is an estimate for neither country. The panel is the
SOEP extract of Riphahn, Wambach and Million (2003); the rates are those of Chetty et al. (2016).

    python examples/soep_mobility.py FOLDER_OF_PUBLIC_DATA
"""

import sys
from pathlib import Path

import pyarrow as pa
import pyreadstat

import lifemob_duck as lm


def us_men(folder: Path) -> dict[str, object]:
    """Deaths and people at risk by quintile, with a Gompertz line and then population rates."""

    def men(name):
        columns, _ = pyreadstat.read_dta(folder / name, output_format="dict")
        table = pa.table(columns)
        return table.filter([sex == "M" for sex in columns["gnd"]])

    rates = men("us_mortality_by_percentile.dta")
    quintiles = [(int(percentile) + 19) // 20 for percentile in rates["pctile"].to_pylist()]
    rates = rates.append_column("income_class", pa.array(quintiles))
    return {
        "death_rates": lm.Rates(rates, age="age_at_d", q="mortrate", at_risk="count"),
        "gompertz": (40, 76),
        "old_age": lm.Rates(men("us_population_mortality.dta"), q="cdc_mort"),
        "old_age_from": 90,
        "last_age": 100,
    }


def project(folder: Path, seed: int = 0) -> tuple[lm.Counts, lm.Projection]:
    panel = lm.Register(folder / "soep_panel.csv", income="hhninc")
    counts = panel.count(classes=5, ages=(40, 64), seed=seed)
    return counts, counts.project("all", low=(1, 20), high=(81, 100), **us_men(folder))


if __name__ == "__main__":
    counts, result = project(Path(sys.argv[1]))
    print(counts, f"Stayer share: {counts.stayer_shares()[0][0].as_py():.3f}", result, sep="\n\n")
