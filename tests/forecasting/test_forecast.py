import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from tests.plants import demand, table


def test_a_noisy_seasonal_series_has_under_half_the_naive_error():
    truth = 100 + 40 * np.sin(2 * np.pi * np.arange(214) / 12)
    history = truth[:202] + np.random.default_rng(0).normal(0, 5, 202)
    found = lw.forecast(demand(A=history), 12)
    report = found.errors.iloc[0]
    assert report["method"] == "network"
    assert report["network_error"] < report["naive_error"] / 2
    assert (
        np.abs(found.demand["quantity"] - truth[202:]).mean()
        < np.abs(history[-1] - truth[202:]).mean() / 2
    )


def test_a_short_history_gets_the_seasonal_naive_forecast_and_says_why():
    found = lw.forecast(demand(A=[1, 5, 9] * 5), 4)
    assert found.demand.values.tolist() == [["A", 1, 1], ["A", 2, 5], ["A", 3, 9], ["A", 4, 1]]
    assert "too short" in found.errors["reason"][0]


def test_a_simple_forecast_is_used_where_it_wins():
    found = lw.forecast(demand(A=[0, 0, 0, 30, 0] * 9), 5)
    assert found.errors["method"][0] == "seasonal_naive"
    assert found.demand["quantity"].tolist() == [0, 0, 0, 30, 0]


def test_dates_go_on_and_solve_reads_the_output():
    found = lw.forecast(table("SKU,week,qty | A,2027-01-04,3 | A,2027-01-11,4"), 2)
    assert found.demand["period"].tolist() == [
        pd.Timestamp("2027-01-18"),
        pd.Timestamp("2027-01-25"),
    ]
    assert (
        lw.solve({"items": {"item": ["A"], "unit_cost": 1}, "demand": found.demand}).objective == 8
    )


def test_a_negative_quantity_is_bad_input():
    with pytest.raises(lw.InputError, match="negative"):
        lw.forecast(demand(A=[1, -1]), 1)
