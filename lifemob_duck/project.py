"""Open a project file from Python."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lifemob_duck.cli.project import Project


def load_project(path: str | os.PathLike[str]) -> "Project":
    """The file that `--project` takes: `register()` gives its register, `options()` the rest."""
    # Its keys are the commands' options, and only a project needs those loaded.
    from lifemob_duck.cli.project import Project

    return Project(path)
