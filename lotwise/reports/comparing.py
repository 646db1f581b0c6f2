"""The public `compare`, which also writes the summary and the figures."""

from functools import wraps
from pathlib import Path
from typing import Any

from lotwise.io.files.ownership import own_files, require_own
from lotwise.studies import comparing
from lotwise.studies.comparison import Comparison


@wraps(comparing.compare)
def compare(*arguments: Any, **options: Any) -> Comparison:
    if options.get("out") is None:
        return comparing.compare(*arguments, **options)
    from lotwise.reports.studies import STUDY_FILES, save_comparison  # it loads matplotlib

    folder = Path(options["out"])
    require_own(folder, STUDY_FILES, own_files(folder))
    comparison = comparing.compare(*arguments, **options)
    save_comparison(comparison, folder)
    return comparison
