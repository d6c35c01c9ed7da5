"""Old-age mortality in 19th-century Sundsvall, with and without frailty.

    python examples/sundsvall_hazards.py PUBLIC_DATA_FOLDER

The spells are from the Demographic Data Base at Umeå, as `oldmort` in Broström's R package eha.
"""

import sys
from pathlib import Path

import lifemob_duck as lm


def fit(folder):
    return lm.hazard(
        Path(folder) / "sundsvall_old_age_spells.csv",
        entry="enter",
        covariate=["sex", "region"],
        reference={"sex": "male", "region": "town"},
        from_age=60,
    )


if __name__ == "__main__":
    print(fit(sys.argv[1]))
