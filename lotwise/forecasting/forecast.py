"""`forecast`: each item's future demand, with the standard deviation of its error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import track

from lotwise.choices import FORECAST_METHODS, ForecastMethod
from lotwise.errors import InputError, require_choice
from lotwise.forecasting.accuracy import deviations, errors_of, mean_absolute
from lotwise.forecasting.forecasters import FORECASTERS, is_intermittent
from lotwise.forecasting.network import SHORTEST_HISTORY, best_network
from lotwise.forecasting.seasons import find_season, likely_lengths
from lotwise.io.files.options import ReadOptions
from lotwise.io.tables.history import read_history
from lotwise.io.tables.orders import TableSource
from lotwise.io.tables.reading import PathLike, all_options
from lotwise.problem import display
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.schema import MAX_PERIODS
from lotwise.problem.plan import numbered_rows

_MIN_ITEMS_FOR_PARALLEL = 50
"""With fewer items, starting the worker processes takes longer than the forecasts."""
_REPORTED = ("mean", "naive", "seasonal_naive", "network")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    demand: pd.DataFrame
    """item, period, quantity, sd. Numbered periods restart at 1, and dates continue the
    history's."""
    errors: pd.DataFrame
    """For each item: the method used, why, and its mean absolute error beside those of simple
    methods."""

    def __repr__(self) -> str:
        return f"<Forecast: {display.counted(len(self.errors), 'item')}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.errors)


def forecast(
    history: TableSource,
    periods: int,
    *,
    method: ForecastMethod = "combination",
    season: int | None = None,
    seed: int = 0,
    bucket: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    files: Mapping[str, Any] | None = None,
    settings: PathLike | None = None,
    progress: bool = False,
) -> Forecast:
    """Forecast `periods` periods from a table of item, period and quantity.

    An item's history starts with its first row. After that, a period with no row had no demand.

    Args:
        method: See docs/forecast.md.
        season: The season length in periods. By default, a statistical test looks for one.
        bucket, decimal, date_order, encoding, columns, files, settings: As for `read`.
        progress: Show a progress bar on stderr.
    """
    require_choice("method", method, FORECAST_METHODS)
    if missing := [name for name in ("statsmodels", "sklearn") if not find_spec(name)]:
        raise InputError(f'The forecast needs {missing[0]}. Run: pip install ".[forecast]"')
    if not 1 <= periods <= MAX_PERIODS or (season is not None and season < 2) or seed < 0:
        raise InputError(
            f"periods must be from 1 to {MAX_PERIODS:,}, season at least 2, and seed at least 0."
        )
    spelling = {"decimal": decimal, "date_order": date_order, "encoding": encoding}
    given = ReadOptions.of(bucket=bucket, columns=columns, files=files, **spelling)
    options = all_options(None, given, settings)
    past = read_history(history, replace(options, today=None))
    lengths = likely_lengths(past.calendar)
    one = partial(
        _forecast_item, steps=periods, method=method, season=season, lengths=lengths, seed=seed
    )
    jobs = -1 if len(past.series) >= (2 if method == "network" else _MIN_ITEMS_FOR_PARALLEL) else 1
    found = Parallel(jobs, return_as="generator")(map(delayed(one), past.series.values()))
    bar = {"total": len(past.series), "console": Console(stderr=True), "disable": not progress}
    values, spreads, reports = zip(*track(found, "Forecasting", **bar))  # type: ignore[arg-type]
    rows = [{"item": item, **report} for item, report in zip(past.series, reports)]
    columns_of = {"quantity": np.round(values, 2), "sd": np.round(spreads, 2)}
    demand = numbered_rows(list(past.series), "item", **columns_of)
    if past.calendar.starts:
        demand["period"] = past.calendar.labels(demand["period"] + past.last)
    if past.units:
        demand["unit"] = demand["item"].map(past.units)
    return Forecast(demand, pd.DataFrame(rows))


def _forecast_item(
    series: Floats, steps: int, method: str, season: int | None, lengths: Sequence[int], seed: int
) -> tuple[Floats, Floats, dict[str, Any]]:
    """The forecast, its deviations, and the item's row of `Forecast.errors`."""
    season, count = season or find_season(series, lengths), len(series)
    reason = "demand is intermittent" if is_intermittent(series) and not season else "the default"
    reason = reason if method == "combination" else "it was asked for"
    if method == "network" and count < SHORTEST_HISTORY:
        method = "combination"
        reason = f"the history is too short for the network, which needs {SHORTEST_HISTORY} periods"
    held_out = count // 7 if method == "network" else min(max(count // 3, 1), count - 1)
    origins, end, shape = np.arange(count - held_out, count), np.array([count]), (None, None)
    names = dict.fromkeys([method, "mean", "naive", *["seasonal_naive"] * bool(season)])
    tried = {
        name: FORECASTERS[name](series, origins, steps, season)
        for name in names
        if name != "network" and held_out
    }
    if method == "network":
        known = series[:-held_out]
        network = best_network(known, held_out, steps, seed).fitted(known)
        tried[method] = network.ahead(series, origins, steps)
        values = network.fitted(series).ahead(series, end, steps)[0]
        shape = network.lags, network.regressor.hidden_layer_sizes[0]  # type: ignore[assignment]
    else:
        values = FORECASTERS[method](series, end, steps, season)[0]
    errors = {name: errors_of(found, series, origins) for name, found in tried.items()}
    sizes = {name: mean_absolute(found) for name, found in errors.items()}
    report = {"method": method, "error": sizes.get(method, np.nan)}
    report |= {f"{name}_error": sizes.get(name, np.nan) for name in _REPORTED}
    report |= {"held_out": held_out, "season": season, "lags": shape[0], "hidden_units": shape[1]}
    spread = deviations(errors[method]) if errors else np.full(steps, np.nan)
    return np.maximum(values, 0.0), spread, report | {"reason": reason}
