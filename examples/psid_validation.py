"""Predicted against observed earnings mobility of 532 US men, 1979 to 1988.

    python examples/psid_validation.py PUBLIC_DATA_FOLDER

The panel is Ziliak's (1997) extract of the Panel Study of Income Dynamics, from the R package plm.
"""

import sys
from pathlib import Path

import lifemob_duck as lm


def validate(folder):
    men = lm.Register(Path(folder) / "psid_panel.csv", income_sql="lnhr + lnwg", survey=True)
    # The panel has no deaths, so there is no reason to read income further back than a year.
    return lm.validate(men, classes=5, delay=1)


if __name__ == "__main__":
    result = validate(sys.argv[1])
    print(result, "\n\nMean quintile in 1987, by quintile in 1980")
    rows = result.table("bands").to_pylist()
    for model in dict.fromkeys(row["model"] for row in rows):
        means = [f"{row['mean_class']:.2f}" for row in rows if row["model"] == model]
        print(f"  {model:<13}", *means)
