"""Write settings.md and commands.md from the declarations. `make docs` runs this."""

from pathlib import Path

import typer

from grid.cli.main import app
from grid.config.schema import AXES
from lmps.settings.backtest import BacktestSettings
from lmps.settings.declaring import declared_in
from lmps.settings.model import ModelSettings, Target
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import ReadOptions, SideData
from lmps.settings.solver import SolverOptions

NOTICE = "<!-- docs/generate.py writes this page from the code. Do not edit it. -->"
GROUPS = {
    "What to choose": (
        declared_in(Target),
        "In a config, `p` and `gamma` are lists, with [defaults of their own](configuration.md).",
    ),
    "The model and the mandate": (
        declared_in(ModelSettings),
        "[Models](method.md#the-models) defines the measures and distances. "
        "[Mandates](mandates.md) explains the limits, and [Other files](files.md) their files.",
    ),
    "The backtest": (
        declared_in(BacktestSettings),
        "In a config, `periods_per_year` belongs to a dataset.",
    ),
    "The solver": (declared_in(SolverOptions), "In a config, these stand under `solver`."),
    "Reading data": (
        declared_in(ReadOptions, SideData),
        "In a config, these belong to a dataset. [Market data](data.md) says when you need them.",
    ),
    "Orders": (declared_in(OrderSettings), "These are for `lmps solve` and `lmps.select`."),
}


def cell(text):
    return " ".join(str(text).split()).replace("|", "\\|").replace("<", "\\<")


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def default(value):
    if value is None or value in ((), []):
        return ""
    text = str(value).lower() if isinstance(value, bool) else value
    return f"`{text}`"


def settings_page():
    parts = [
        f"{NOTICE}\n\n# All settings",
        "A setting has one name everywhere. `max_weight` in a config or in Python is "
        "`--max-weight` on the command line. In a config, those marked ✱ take a list, and each "
        "list is an axis of the grid. [`vary`](configuration.md#varying-any-setting) makes an axis "
        "of any other key of the model or the backtest.",
    ]
    for title, (settings, remark) in GROUPS.items():
        rows = [
            [f"`{name}`{' ✱' * (name in AXES)}", default(one.default), cell(one.help)]
            for name, one in settings.items()
        ]
        parts += [f"## {title}", remark, table(["Setting", "Default", "Meaning"], rows)]
    return "\n\n".join(parts) + "\n"


def commands_of(group, prefix):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands_of(command, f"{prefix} {name}")
        elif not command.hidden:
            yield f"{prefix} {name}", command


def commands_page():
    parts = [f"{NOTICE}\n\n# All commands", "`lmps COMMAND --help` shows the same in a terminal."]
    for name, command in commands_of(typer.main.get_command(app), "lmps"):
        panels = dict.fromkeys(getattr(one, "rich_help_panel", None) for one in command.params)
        rows = [
            [spelling(one), cell(one.help or "")]
            for one in command.params
            if not getattr(one, "rich_help_panel", None)
        ]
        parts += [f"## {name}", cell(command.help)]
        if rows:
            parts.append(table(["Argument", "Meaning"], rows))
        groups = [panel.lower() for panel in panels if panel]
        if groups:
            parts.append(f"It also takes [the settings](settings.md) for: {'; '.join(groups)}.")
    return "\n\n".join(parts) + "\n"


def spelling(parameter):
    if parameter.param_type_name == "argument":
        return f"`{parameter.name.upper()}`"
    return ", ".join(f"`{option}`" for option in (*parameter.opts, *parameter.secondary_opts))


PAGES = {"settings.md": settings_page, "commands.md": commands_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8")
