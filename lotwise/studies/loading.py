"""`load`: open the result or the comparison that was saved in a folder."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.text import unguard
from lotwise.io.results import folders
from lotwise.io.tables.reading import PathLike
from lotwise.studies.comparison import ENTRANT, comparison_of

_TEXTS = "plant", *ENTRANT, "status", "reason", "origin", "started_from", "objective_name", "sense"


def load(folder: PathLike) -> Any:
    """Open a `Result` that `save` or `--out` wrote, including its plant, or a `Comparison` that
    `compare` wrote."""
    folder = Path(folder)
    if (folder / "summary.json").exists() or not (folder / "environment.json").exists():
        return folders.load(folder)
    try:
        environment = json.loads((folder / "environment.json").read_text(encoding="utf-8"))
        path = folder / "history.csv"
        history = _table(path) if path.exists() else pd.DataFrame()
        return comparison_of(_table(folder / "runs.csv"), history, environment)
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the comparison is damaged, at {error}.") from None


def _table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    texts = {name: table[name].map(unguard) for name in _TEXTS if name in table}
    figures = table.drop(columns=list(texts)).replace("", "nan").astype(float)
    return table.assign(**texts, **figures).astype({"seed": int})
