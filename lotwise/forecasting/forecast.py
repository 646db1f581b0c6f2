"""`forecast`: for each item, the forecaster that does best on held-out periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.forecasting import forecasters
from lotwise.forecasting.forecasters import Forecaster, Network, Repeat
from lotwise.io.files.options import ReadOptions
from lotwise.io.tables.history import read_history
from lotwise.io.tables.orders import TableSource
from lotwise.io.tables.reading import PathLike, all_options
from lotwise.problem import display
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.schema import MAX_PERIODS
from lotwise.problem.plan import numbered_rows

SHORTEST_HISTORY = 40
"""Periods that the network needs: 12 lags, examples to learn from, validation and a test."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    demand: pd.DataFrame
    """item, period, quantity. Numbered periods start at 1, and dates go on from the history's."""
    errors: pd.DataFrame
    """By item: the method used and why, and each method's mean absolute error."""

    def __repr__(self) -> str:
        return f"<Forecast: {display.counted(len(self.errors), 'item')}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.errors)


def forecast(
    history: TableSource,
    periods: int,
    *,
    season: int | None = None,
    seed: int = 0,
    bucket: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    files: Mapping[str, Any] | None = None,
    settings: PathLike | None = None,
) -> Forecast:
    """Forecast `periods` periods from a table of item, period and quantity.

    An item's history starts with its first row. After that, a period with no row had no demand.

    Args:
        season: Periods in a season. By default it is found from the history.
        bucket, decimal, date_order, encoding, columns, files, settings: As for `read`.
    """
    if not 1 <= periods <= MAX_PERIODS or (season is not None and season < 2) or seed < 0:
        raise InputError(
            f"periods must be from 1 to {MAX_PERIODS:,}, season at least 2, and seed at least 0."
        )
    spelling = {"decimal": decimal, "date_order": date_order, "encoding": encoding}
    given = ReadOptions.of(bucket=bucket, columns=columns, files=files, **spelling)
    options = all_options(None, given, settings)
    past = read_history(history, replace(options, today=None))
    rows, values = [], []
    for item, series in past.series.items():
        chosen, report = _choose(series, periods, season, seed)
        values.append(forecasters.ahead(chosen, series, np.array([len(series)]), periods)[0])
        rows.append({"item": item, **report})
    demand = numbered_rows(list(past.series), "item", quantity=np.round(values, 2))
    if past.calendar.starts:
        demand["period"] = past.calendar.labels(demand["period"] + past.last)
    if past.units:
        demand["unit"] = demand["item"].map(past.units)
    return Forecast(demand, pd.DataFrame(rows))


def _choose(
    series: Floats, steps: int, season: int | None, seed: int
) -> tuple[Forecaster, dict[str, Any]]:
    held_out = max(len(series) // 7, 1)
    known = series[:-held_out]
    candidates: dict[str, Forecaster] = {"naive": Repeat(1)}
    season = season or forecasters.best_season(known)
    if season is not None and season <= len(known):
        candidates["seasonal_naive"] = Repeat(season)
    if len(series) >= SHORTEST_HISTORY:
        candidates["network"] = forecasters.best_network(known, held_out, steps, seed).fitted(known)
    errors = dict.fromkeys(("naive", "seasonal_naive", "network"), np.nan)
    if len(known):
        errors |= {
            k: forecasters.error(f, series, len(known), steps) for k, f in candidates.items()
        }
    method = min(candidates, key=errors.__getitem__)
    chosen, network = candidates[method], candidates.get("network")
    reason = "least error on the held-out periods"
    if network is None:
        reason = f"the history is too short for the network, which needs {SHORTEST_HISTORY} periods"
    elif method != "network":
        reason = "it beats the network on the held-out periods"
    report = {"method": method, **{f"{name}_error": value for name, value in errors.items()}}
    report |= {"held_out": held_out, "season": season, "lags": None, "hidden_units": None}
    if isinstance(network, Network):
        report |= {"lags": network.lags, "hidden_units": network.regressor.hidden_layer_sizes[0]}
    final = chosen.fitted(series) if isinstance(chosen, Network) else chosen
    return final, report | {"reason": reason}
