"""The command line. Each command is a few lines over the public function of the same name.

Commands import what they need when they run, so that `--help` is quick.
"""

import sys

import typer

from lotwise.cli import installation, planning, plants, replanning, studies
from lotwise.cli.arguments import with_groups
from lotwise.cli.command_runner import handled
from lotwise.runtime.start_up import collect_less_often
from lotwise.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (planning, replanning, studies, plants, installation):
    for _command in _module.COMMANDS:
        app.command()(handled(with_groups(_command)))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    """Production plans that fit capacity, with proof of how good they are.

    Exit status: 0 with a plan, 1 without a feasible one, 2 for bad input.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # under pythonw there is none
            stream.reconfigure(errors="replace")
    collect_less_often()
    app(prog_name="lotwise")
