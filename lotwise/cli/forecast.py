"""`lotwise forecast`"""

import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import lotwise as lw
from lotwise.choices import FORECAST_METHODS, ForecastMethod
from lotwise.cli.arguments import Reading, Seed, one_of, takes
from lotwise.cli.command_runner import print_table


@takes(Reading, only=("bucket", "decimal", "date_order", "encoding", "column", "settings"))
def command(
    history: Annotated[Path, typer.Argument(help="A table of item, period and quantity.")],
    *,
    periods: Annotated[int, typer.Option(help="How many periods to forecast.")],
    out: Annotated[Path, typer.Option(help="The demand table to write, as CSV or .xlsx.")],
    method: Annotated[str, typer.Option(help=one_of(FORECAST_METHODS))] = "combination",
    season: Annotated[
        int | None, typer.Option(help="The season length in periods. By default it is detected.")
    ] = None,
    seed: Seed = 0,
    reading: dict[str, Any],
) -> None:
    """Forecast demand from its history, as a table that solve reads."""
    from lotwise.io.files.staging import staged_file, write_csv
    from lotwise.io.files.workbook import SUFFIXES, sheet_names
    from lotwise.io.files.xlsx import write_workbook

    if out.resolve() == history.resolve():
        raise lw.InputError("--out would replace the history. Choose another file.")
    sheets = sheet_names(out) if out.is_file() and out.suffix.lower() in SUFFIXES else []
    if others := [name for name in sheets if name != "demand"]:
        raise lw.InputError(
            f"--out would replace the workbook {out.name}, with its sheets {', '.join(others)}. "
            "Choose another file."
        )
    found = lw.forecast(
        history,
        periods,
        method=cast(ForecastMethod, method),
        season=season,
        seed=seed,
        progress=sys.stderr.isatty(),
        **reading,
    )
    with staged_file(out) as scratch:
        if out.suffix.lower() == ".xlsx":
            write_workbook(scratch, {"demand": found.demand}, ["item"])
        else:
            write_csv(scratch, found.demand)
    print("Mean absolute errors on held-out periods, and the method used:")
    print_table(found.errors.dropna(axis="columns", how="all"))
    print(f"Wrote {out}.")
