from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import lotwise as lw
from tests.plants import plant, single_item

LEAD_TIMES = ["lead_time:product", "lead_time:part-a", "lead_time:part-b"]


def uncertain():
    """A lead time of 2 misses the demand of period 2. Otherwise 10 units cost 10."""
    lead_times = plant(lead_times="item,lead_time,possibility | A,0,0.5 | A,1,1 | A,2,0.2")
    return single_item([0, 10], unit_cost=1) | lead_times


def test_the_papers_24_scenarios():
    found = lw.scenarios(
        lw.example("fuzzy-lead-times"),
        components_no_shorter=True,
        combine="torabi-hassini",
        gamma=0.3,
        method="milp",
        threads=1,
    )
    rows = found.table.set_index(LEAD_TIMES)
    assert len(rows) == 24
    assert rows.loc[(0, 1, 4), ["possibility", "objective"]].tolist() == pytest.approx(
        [0.8, 0.84041], abs=1e-4
    )
    assert rows.loc[(2, 3, 4), ["possibility", "objective"]].tolist() == pytest.approx(
        [0.2, 0.71016], abs=1e-4
    )
    assert rows["distance"][rows["chosen"] == 1].tolist() == pytest.approx([rows["distance"].min()])
    assert tuple(found.chosen.problem.arrays.least_lead) == rows["chosen"].idxmax()


def test_an_infeasible_scenario_is_a_row_on_any_executor():
    with ThreadPoolExecutor(2) as executor:
        rows = lw.scenarios(uncertain(), executor=executor).table
    assert rows["status"].tolist() == ["optimal", "optimal", "infeasible"]
    assert rows["chosen"].tolist() == [0, 1, 0]  # equally near, so the more possible


def test_an_alpha_cut_drops_the_less_possible():
    assert lw.scenarios(uncertain(), alpha_cut=0.5).table["lead_time:A"].tolist() == [0, 1]


def test_too_many_combinations_are_refused_with_a_cut_that_helps():
    names = [f"I{n}" for n in range(40)]
    rows = [(name, lead, 1 - lead / 2) for name in names for lead in (0, 1)]
    lead_times = pd.DataFrame(rows, columns=["item", "lead_time", "possibility"])
    with pytest.raises(lw.InputError, match="limit of 1,000. --alpha-cut 1 leaves 1"):
        lw.scenarios(
            single_item([1]) | {"items": {"item": ["A", *names]}, "lead_times": lead_times}
        )
