import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, Phase, settings

from lifemob_duck import simulate
from lifemob_duck.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    # Shrinking a failed panel runs hundreds of counts, which takes minutes.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data that docs/published-results.md describes."""
    folder = os.environ.get("LIFEMOB_DATA")
    if not folder:
        pytest.skip("set LIFEMOB_DATA to the folder of public data")
    assert Path(folder).is_dir(), f"LIFEMOB_DATA is {folder}, which is not a folder"
    return Path(folder).resolve()


@pytest.fixture
def lifemob(capsys):
    """Run the command in this process; gives its exit code, output and errors."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def small_register(tmp_path_factory):
    """Yearly files of 12,000 simulated people, 2005 to 2020."""
    return simulate(tmp_path_factory.mktemp("simulated") / "register", people=12_000, years=16)
