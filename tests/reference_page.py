"""Write docs/reference.md from the commands' help and the API's docstrings."""

import inspect
import re
import textwrap
from pathlib import Path

import typer.main

import lifemob_duck as lm
from lifemob_duck.cli.main import app

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
OPENING = """\
# Commands and Python API

Every command has a Python twin whose keywords are its options, with `_` for `-`. Options for
columns go to `Register` or `Rates`, those for reading to `Source`, and those for output to
`Result.save`. Ranges are `A:B` or `(A, B)`, both ends included.

Results go to standard output, and warnings and progress to standard error. Refused input exits 2
(`LifemobError` in Python), and an interrupted run 130.
"""


def _row(option):
    if option.param_type_name == "argument":
        return f"| `{option.name.upper()}` | {option.help} |"
    names = " ".join([" / ".join(option.opts + option.secondary_opts), option.metavar or ""])
    default = option.show_default if isinstance(option.show_default, str) else option.default
    shown = "" if default is None or isinstance(default, bool) else f" Default: `{default}`."
    return f"| `{names.strip()}` | {option.help or ''}{shown} |".replace("\n", " ")


def _commands():
    """Options that several commands share are listed once, under the first."""
    seen = {}
    for name, command in typer.main.get_command(app).commands.items():
        yield f"\n### `lifemob {name}`\n\n{' '.join(command.help.split())}\n"
        rows, shared = [], {}
        for option in command.params:
            row = _row(option)
            if row in seen and getattr(option, "rich_help_panel", None):
                shared.setdefault(seen[row], []).append(f"`{option.opts[0]}`")
            else:
                seen.setdefault(row, name)
                rows.append(row)
        if rows:
            yield "\n".join(["| option | meaning |", "| --- | --- |", *rows])
        for first, options in shared.items():
            line = f"As in [`{first}`](#lifemob-{first}): {', '.join(options)}."
            yield "\n" + textwrap.fill(line, 100, break_on_hyphens=False)


def _entry(name, thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        call = name + str(inspect.Signature(bare))
    except (TypeError, ValueError):
        call = name
    call = textwrap.fill(call, 96, subsequent_indent=" " * 8, break_on_hyphens=False)
    return call + "\n" + textwrap.indent(inspect.getdoc(thing) or "", "    ")


def _api():
    for name in lm.__all__:
        thing = getattr(lm, name)
        entries = [_entry(name, thing)]
        if inspect.isclass(thing):
            # Users get these from an analysis, and never call the class.
            if issubclass(thing, lm.Result | lm.Counts | Exception):
                entries = [inspect.getdoc(thing)]
            entries += [
                _entry(f".{member}", value)
                for member, value in vars(thing).items()
                if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property))
            ]
        yield f"\n### `lm.{name}`\n\n```text\n" + "\n\n".join(entries) + "\n```"


def page():
    text = "\n".join([OPENING, "## Commands", *_commands(), "\n## Python", *_api()])
    return re.sub(r"\n{3,}", "\n\n", re.sub(r" +\n", "\n", text)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
