"""Each routing row counts while it is valid, and a route is open while any of its rows is."""

import pytest

import lotwise as lw
from tests.plants import demand, ordered, plant

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
HEADER = "item,operation,resource,unit_time,unit_cost,valid_from,valid_to"


def doors(rows, **more):
    tables = plant(
        items="item,holding_cost | door,9",
        resources="resource,capacity | saw,99 | sander,99",
        routing=f"{HEADER} | {rows}",
        **more,
    )
    return tables | {"demand": demand(door=[10, 10, 10])}


@pytest.mark.parametrize(
    ("rows", "saw", "sander", "cost"),
    [
        ("door,1,saw,1,1,, | door,2,sander,1,2,,1", [10, 10, 10], [10, 0, 0], 50),
        ("door,1,saw,1,1,, | door,2,sander,1,2,3,", [10, 10, 10], [0, 0, 10], 50),
        ("door,1,saw,1,1,, | door,2,saw,2,2,,2", [30, 30, 10], [0, 0, 0], 70),
        ("door,1,saw,3,1,,1 | door,1,saw,2,4,2,", [30, 20, 20], [0, 0, 0], 90),
        ("door,1,saw,7,7,,0 | door,1,saw,8,8,,0 | door,1,saw,1,1,,", [10] * 3, [0] * 3, 30),
        ("door,1,saw,1,1,,2 | door,2,sander,1,1,,1", [10, 20, 0], [10, 0, 0], 40 + 90),
    ],
)
def test_a_row_takes_time_and_cost_only_while_it_is_valid(tmp_path, rows, saw, sander, cost):
    """In the last plant the route closes after period 2, so 10 doors are held once."""
    problem = lw.read(doors(rows))
    plan = lw.solve(problem, "milp").plan
    assert (plan.load["load"].tolist(), plan.cost) == (saw + sander, cost)
    lw.write(problem, tmp_path)
    assert lw.read(tmp_path) == problem
    assert lw.solve(lw.roll(problem, plan), "milp").plan.load["load"].tolist() == (
        saw[1:] + sander[1:]
    )


def test_a_firm_order_on_a_closed_route_still_takes_its_time():
    firm = "item,period,quantity | door,3,10"
    plan = lw.solve(doors("door,1,saw,2,0,,1", firm_orders=firm), "milp").plan
    assert ordered(plan) == {("door", 1): 20, ("door", 3): 10}
    assert plan.load["load"].tolist()[:3] == [40, 0, 20]


def test_two_versions_of_an_operation_may_not_overlap():
    with pytest.raises(lw.InputError, match="routing, row 1: another row .* at the same time"):
        lw.read(doors("door,1,saw,3,1,, | door,1,saw,2,4,2,"))
