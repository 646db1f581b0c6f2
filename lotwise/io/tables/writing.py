"""Write plants: the user's own, a blank template, or an example."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from lotwise.errors import InputError, require_choice
from lotwise.io.files import text, workbook
from lotwise.io.files.sheets import plain, synonyms
from lotwise.io.files.staging import staged, staged_file, undo_killed_writes, write_csv
from lotwise.io.files.xlsx import write_workbook
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import Problem

CODE_COLUMNS = {c.name for table in TABLES.values() for c in table.columns if c.kind == "code"}
EXAMPLES = {
    "bicycles": "Three bicycles with shared parts, lead times and a bottleneck. Invented.",
    "pumps": "Pumps, with dates, open orders, order numbers and a shutdown. Invented.",
    "process-plant": "Paint, with carry-over, families, tanks and a substitute. Invented.",
    "sauces": "Sauces, with suppliers, price breaks, batches and goods that expire. Invented.",
    "ice-cream": "Ice cream, with changeovers for allergens and colours. Invented.",
    "furniture": "Three plants and two depots, with trucks, shifts and prices. Invented.",
    "liao-material-1": "Liao and Chen's material 1, for mrp and level.",
    "liao-material-2": "Liao and Chen's material 2, for mrp and level.",
    "kargari": "3 products through 4 stages, for franca, memetic, hga and hga-lr. Invented.",
    "radhika": "20 products on 4 lines, with goals, for de. Invented.",
    "cotton": "The cotton and gauze plant of the fuzzy master scheduling paper, with goals.",
    "fuzzy-lead-times": "Díaz-Madroñero's shape and lead times, with invented figures.",
}


def write(plant: PlantSource, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a plant to a folder of CSV files or, if `path` ends in .xlsx, to a workbook."""
    _write_tables(stored_tables(read(plant)), Path(path), overwrite)


def template(path: PathLike) -> None:
    """Write a blank plant, with every table and column, to a folder or an .xlsx workbook."""
    frames = {name: pd.DataFrame(columns=table.names) for name, table in TABLES.items()}
    if Path(path).suffix.lower() == ".xlsx":
        frames["readme"] = pd.DataFrame(
            [(t.name, c.name, c.meaning, c.default) for t in TABLES.values() for c in t.columns],
            columns=["table", "column", "meaning", "default"],
        )
    _write_tables(frames, Path(path), overwrite=False)


def example(name: str = "bicycles", path: PathLike | None = None) -> Problem:
    """An example plant, which is also written to `path` if one is given."""
    require_choice("example", name, EXAMPLES)
    package = Path(__file__).parents[2]
    data = package / "data" if (package / "data").is_dir() else package.parent / "data"
    problem = read(data / name)
    if path is not None and not _holds(Path(path), problem):
        write(problem, path)
    return problem


def stored_tables(problem: Problem) -> dict[str, pd.DataFrame]:
    """The tables to write. Dated periods are listed, as gaps in demand would hide their spacing."""
    tables = problem.tables
    if problem.calendar.starts and "periods" not in tables:
        tables["periods"] = pd.DataFrame({"period": problem.calendar.labels(problem.periods)})
    return tables


def table_files(folder: Path) -> list[str]:
    """The files in a folder that would be read as tables."""
    names = {name for table in TABLES.values() for name in (plain(table.name), *synonyms(table))}
    return [
        path.name
        for path in (sorted(folder.iterdir()) if folder.is_dir() else [])
        if plain(path.stem) in names and path.suffix.lower() in (*text.SUFFIXES, *workbook.SUFFIXES)
    ]


def _holds(path: Path, problem: Problem) -> bool:
    try:
        return read(path) == problem
    except InputError:
        return False


def _write_tables(frames: Mapping[str, pd.DataFrame], path: Path, overwrite: bool) -> None:
    undo_killed_writes(path)
    if not overwrite and (path.is_file() or table_files(path)):
        raise InputError(f"{path}: a plant or file is already there. Choose another place.")
    if path.suffix.lower() == ".xlsx":
        with staged_file(path) as scratch:
            write_workbook(scratch, frames, CODE_COLUMNS)
        return
    with staged(path, outdated=table_files(path)) as scratch:
        for name, frame in frames.items():
            write_csv(scratch / f"{name}.csv", frame)
