"""Reading a plant with sites, and what is refused."""

import pytest

import lotwise as lw
from tests.methods.test_networks import BOTH_WAYS, ONE_TRUCK, SECOND_SHIFT, WHO_GETS_IT, rows
from tests.plants import plant, write_folder

ASSEMBLY = plant(
    items="item,site,unit_cost,holding_cost | A,,1,2 | A,south,3, | B,,5,1",
    bom="parent,component,site,quantity | A,B,,2 | A,B,south,3",
    routing="item,site,resource,unit_time | A,north,line 1,1 | A,south,line 2,1",
    resources="resource,capacity | line 1,100 | line 2,100",
    demand="item,site,period,quantity | A,north,1,10 | A,south,1,10 | A,depot,1,10",
    lanes="from,to,item,unit_cost | north,depot,,7 | north,depot,A,0.5",
)


def test_a_row_with_a_site_overrides_the_row_for_all_sites():
    items = lw.read(ASSEMBLY).tables["items"].query("item == 'A'")
    assert rows(items, "site unit_cost holding_cost") == [
        ("depot", 1, 2),
        ("north", 1, 2),
        ("south", 3, 2),
    ]


def test_an_item_with_routing_is_made_at_those_sites_alone_by_their_boms():
    plan = lw.solve(ASSEMBLY, "milp").plan
    made = [("A", "north", 20), ("A", "south", 10), ("B", "north", 40), ("B", "south", 30)]
    assert rows(plan.orders, "item site quantity") == made
    assert plan.cost == 20 * 1 + 10 * 3 + 70 * 5 + 10 * 0.5
    assert rows(lw.mrp(ASSEMBLY).orders, "item site quantity") == made


def test_a_plant_with_sites_is_written_and_read_as_it_was(tmp_path):
    for name in ("plant", "plant.xlsx"):
        lw.write(ASSEMBLY, tmp_path / name)
        assert lw.read(tmp_path / name) == lw.read(ASSEMBLY)


def test_one_site_with_no_lanes_is_a_plant_without_sites():
    problem = lw.read(plant(items="item | A", demand="item,site,period,quantity | A,works,1,5"))
    assert (problem.items, problem.sites) == (("A",), ())


def test_changeovers_and_the_first_setup_name_the_items_at_the_resources_site():
    tables = plant(
        items="item | white | black",
        resources="resource,capacity,initial_setup | line,100,white",
        routing="item,site,resource,unit_time | white,works,line,1 | black,works,line,1",
        changeovers="resource,from,to,cost | line,white,black,40",
        demand="item,site,period,quantity | black,depot,1,10",
        lanes="from,to | works,depot",
    )
    plan = lw.solve(lw.read(lw.read(tables).tables), "milp").plan
    assert (plan.cost, rows(plan.sequence, "item site")[0]) == (40, ("black", "works"))
    assert lw.check(lw.read(tables), plan).cost == 40


@pytest.mark.parametrize(
    ("tables", "changes", "message"),
    [
        (
            BOTH_WAYS,
            {"demand": "item,site,period,quantity | A,nort,1,5"},
            'demand.csv, row 2: site "nort" is unknown.*"north"',
        ),
        (
            BOTH_WAYS,
            {"lanes": "from,to | north,south | north,west"},
            'lanes.csv, row 3: site "west" is unknown',
        ),
        (BOTH_WAYS, {"lanes": "from,to | north,north"}, "lanes.csv, row 2: .* to itself"),
        (
            BOTH_WAYS,
            {"demand": "item,site,period,quantity | A,north,1,5 | A,,1,5"},
            "row 3: site is empty",
        ),
        (
            BOTH_WAYS,
            {"demand": "item,period,quantity | A,1,5"},
            "demand.csv: .* needs a column site",
        ),
        (
            BOTH_WAYS,
            {"lanes": "from,to,truck_cost | north,south,5"},
            "row 2: .* need a truck_capacity",
        ),
        (
            ONE_TRUCK,
            {"lanes": "from,to | depot,works"},
            'demand.csv, row 2: nothing can supply "jam @ depot"',
        ),
        (
            ONE_TRUCK,
            {"items": "item,shelf_life | jam,3 | tea,"},
            'lanes.csv, row 2: .*"jam", which expires',
        ),
        (
            ONE_TRUCK,
            {"items": "item,site | jam,works | tea,works | jam,depot"},
            'row 3: "tea" is not stocked',
        ),
        (
            BOTH_WAYS,
            {"bom": "parent,component,site | A,B,north | B,A,south"},
            "bom.csv, row .*cycle",
        ),
        (SECOND_SHIFT, {"goals": "goal | idle"}, "cannot have the goal idle"),
        (
            WHO_GETS_IT,
            {"demand": "item,period,quantity,sd,optional | A,1,5,1,yes"},
            "row 2: .* uncertain",
        ),
    ],
)
def test_bad_input_names_its_row(tables, changes, message, tmp_path):
    with pytest.raises(lw.InputError, match=message):
        lw.read(write_folder(tmp_path, tables | plant(**changes)))
