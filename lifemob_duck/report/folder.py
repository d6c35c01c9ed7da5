"""Write a result folder: tables, figures, run.json and report.html."""

import json
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path

from lifemob_duck import arguments
from lifemob_duck.report.atomic import PathLike, new_folder
from lifemob_duck.report.delimited import write_csv
from lifemob_duck.report.publication import Chart, Release

_TABLE_WRITERS = {"csv": (".csv", write_csv)}
_IMAGE_FORMATS = ("png", "svg", "pdf")
_PACKAGES = ("lifemob-duck", "duckdb", "pyarrow", "numpy", "scipy", "matplotlib")


def formats(wanted: arguments.Names | None) -> tuple[str, ...]:
    """The formats to write: CSV and PNG, and any others asked for."""
    known = (*_TABLE_WRITERS, *_IMAGE_FORMATS)
    asked = [arguments.choice(str(n).lower(), "--format", known) for n in arguments.names(wanted)]
    return arguments.names(["csv", "png", *asked])


def write_folder(release: Release, out: PathLike, overwrite: bool, kinds: tuple[str, ...]) -> None:
    publication = release.publication
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    with new_folder(out, overwrite, kind="result", inputs=_texts(release.settings)) as folder:
        for kind, (suffix, write) in _TABLE_WRITERS.items():
            for exhibit in publication.exhibits if kind in kinds else ():
                write(exhibit.table, folder / (exhibit.name + suffix))
        images = [_write_chart(chart, folder / "figures", kinds) for chart in publication.charts]
        run = {
            "title": publication.title,
            "finding": publication.finding,
            "versions": versions,
            "settings": release.settings,
            "seed": release.settings.get("seed"),
            "min_count": release.min_count,
            "warnings": release.warnings,
            "withheld": publication.withheld,
        }
        (folder / "run.json").write_bytes(json.dumps(run, indent=2).encode() + b"\n")
        del images


def _write_chart(chart: Chart, folder: Path, kinds: tuple[str, ...]) -> bytes:
    """Save a figure and its numbers, and give its PNG for the report."""
    from lifemob_duck.report.drawing import draw, image

    folder.mkdir(exist_ok=True)
    write_csv(chart.data, folder / f"{chart.name}.csv")
    figure = draw(chart)
    images = {kind: image(figure, kind) for kind in _IMAGE_FORMATS if kind in kinds}
    for kind, content in images.items():
        (folder / f"{chart.name}.{kind}").write_bytes(content)
    return images["png"]


def _texts(setting: object) -> Iterator[str]:
    """Every string in the settings, since any may be the path of an input."""
    if isinstance(setting, str):
        yield setting
    elif isinstance(setting, Mapping | list):
        for value in setting.values() if isinstance(setting, Mapping) else setting:
            yield from _texts(value)
