import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from tests.plants import demand, table


def test_a_noisy_seasonal_series_has_under_half_the_naive_error():
    truth = 100 + 40 * np.sin(2 * np.pi * np.arange(214) / 12)
    history = truth[:202] + np.random.default_rng(0).normal(0, 5, 202)
    found = lw.forecast(demand(A=history), 12, method="network")
    report = found.errors.iloc[0]
    assert report["method"] == "network"
    assert report["network_error"] < report["naive_error"] / 2
    assert (
        np.abs(found.demand["quantity"] - truth[202:]).mean()
        < np.abs(history[-1] - truth[202:]).mean() / 2
    )


@pytest.mark.parametrize("pattern", [[1, 5, 9], [0, 0, 0, 30, 0]])
def test_a_pattern_that_repeats_exactly_goes_on(pattern):
    found = lw.forecast(demand(A=pattern * 5), len(pattern) + 1)
    assert found.demand["quantity"].tolist() == [*pattern, pattern[0]]
    assert found.errors["season"][0] == len(pattern)


def test_a_short_history_gets_no_network_and_says_why():
    found = lw.forecast(demand(A=[4] * 9), 1, method="network")
    assert (found.errors["method"][0], found.demand["quantity"][0]) == ("combination", 4)
    assert "too short" in found.errors["reason"][0]


def test_noise_has_no_season_and_its_deviation_is_found():
    history = np.random.default_rng(1).normal(100, 20, (20, 60))
    found = lw.forecast(demand(**{f"A{n}": row for n, row in enumerate(history)}), 4)
    assert found.errors["season"].notna().sum() <= 1
    assert np.abs(found.demand["quantity"] - 100).mean() < 5
    assert found.demand["sd"].mean() == pytest.approx(20, rel=0.15)


def test_a_trend_and_a_season_go_on():
    truth = (100 + np.arange(72)) * (1 + 0.3 * np.sin(2 * np.pi * np.arange(72) / 12))
    found = lw.forecast(demand(A=truth[:60] + np.random.default_rng(2).normal(0, 3, 60)), 12)
    assert found.errors["season"][0] == 12
    assert found.demand["quantity"].to_numpy() == pytest.approx(truth[60:], rel=0.07)


def test_a_spare_part_that_sells_is_not_forecast_as_nothing():
    random = np.random.default_rng(3)
    history = random.integers(1, 9, (10, 50)) * (random.random((10, 50)) < 0.25)
    found = lw.forecast(demand(**{f"A{n}": row for n, row in enumerate(history)}), 1)
    assert (found.demand["quantity"] / history.mean(axis=1)).between(0.5, 2).all()


@pytest.mark.parametrize("method", ["combination", "smoothing", "theta", "intermittent", "mean"])
def test_any_short_history_gets_a_forecast(method):
    random = np.random.default_rng(4)
    rows = pd.concat(
        demand(**{f"A{n}": random.choice([0, 3, 3, 1e6], n)}).eval(f"period = period + {20 - n}")
        for n in range(1, 21)
    )
    found = lw.forecast(rows, 3, method=method, season=4).demand
    assert found["quantity"].between(0, 1e7).all()
    assert (found["sd"][3:] >= 0).all()


def test_a_last_week_that_is_not_over_is_left_out():
    days = pd.bdate_range("2026-11-02", "2026-12-29")
    history = pd.DataFrame({"item": "tea", "date": days, "quantity": 10})
    with pytest.warns(lw.InputWarning, match="ends on 2026-12-29"):
        found = lw.forecast(history, 2, bucket="week").demand
    assert found["quantity"].tolist() == [50, 50]
    assert found["period"][0] == pd.Timestamp("2026-12-28")
    assert lw.forecast(history[:-2], 2, bucket="week").demand.equals(found)


def test_dates_go_on_and_solve_reads_the_output():
    found = lw.forecast(table("SKU,week,qty | A,2027-01-04,3 | A,2027-01-11,4"), 2)
    assert found.demand["period"].tolist() == [
        pd.Timestamp("2027-01-18"),
        pd.Timestamp("2027-01-25"),
    ]
    assert (
        lw.solve({"items": {"item": ["A"], "unit_cost": 1}, "demand": found.demand}).objective
        == 3.5 + 3.5
    )


def test_returns_come_off_their_period():
    history = pd.concat([demand(A=[4, 4, 9]), demand(A=[0, 0, -5])])
    assert lw.forecast(history, 1).demand["quantity"].tolist() == [4]
