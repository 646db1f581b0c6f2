"""The small files here are invented."""

import numpy as np
import pytest

import lotwise as lw


def test_trigeiro_demand_wraps_after_15_items(tmp_path):
    wanted = np.arange(34).reshape(2, 17)
    rows = [" ".join(map(str, row)) for block in (wanted[:, :15], wanted[:, 15:]) for row in block]
    lines = ["17 2", "1", "900", *[" 1.00 2.00 30. 400."] * 17, *rows, "Bi hi su su"]
    (tmp_path / "X1.DAT").write_text("\n".join(lines))
    a = lw.read(tmp_path / "X1.DAT").arrays
    assert a.demand.tolist() == wanted.T.tolist()
    assert (a.capacity[0, 0], a.holding_cost[0, 0], a.setup_time[0, 0], a.setup_cost[0, 0]) == (
        900,
        2,
        30,
        400,
    )


def test_derstroff_is_read_from_three_files_in_either_case(tmp_path):
    main = (
        "Instance: k1234567\nPeriods 2 Products 2 Resources 1"
        "\nSetup\n5\n7\nHolding\n2\n1\nCap\n50 40"
    )
    (tmp_path / "K1234567.TMP").write_text(main)
    (tmp_path / "k1______.dat").write_text("2\n1 3 1 0 0 1 1 1.5\n2 4 1 0 0 1 1 2.5\n1 2 3 0\n0")
    with pytest.raises(lw.InputError, match="K_234___.DT7"):
        lw.read(tmp_path / "K1234567.TMP")
    (tmp_path / "K_234___.DT7").write_text("10\n1 9\n2 11")
    problem = lw.read(tmp_path / "K1234567.TMP", overtime_cost=77)
    a = problem.arrays
    assert problem.bom.explode("I001") == {"I002": 3}
    assert (a.demand.tolist(), a.capacity.tolist()) == ([[9, 11], [0, 0]], [[50, 40]])
    assert (a.unit_time[1, 0], a.setup_time[1, 0], a.overtime_cost[0, 0]) == (2.5, 4, 77)


def test_a_truncated_instance_names_the_row(tmp_path):
    (tmp_path / "X1.DAT").write_text("2 2\n1\n900\n1 2 30 400")
    with pytest.raises(lw.InputError, match="X1.DAT, row 5"):
        lw.read(tmp_path / "X1.DAT")


@pytest.mark.parametrize(
    ("instance", "conversion"),
    [
        ("trigeiro/G62.DAT", "tr6-30"),
        ("trigeiro/G57.DAT", "tr24-15"),
        ("derstroff/G0041545.TMP", "td-A-G0041545"),
        ("derstroff/G5141541.TMP", "td-B-G5141541"),
    ],
)
def test_the_samples_read_as_their_conversions(shared, instance, conversion):
    assert lw.read(shared / "formats" / instance) == lw.read(shared / "benchmarks" / conversion)


@pytest.mark.filterwarnings("error::lotwise.InputWarning")
def test_a_generated_factory_reads_without_a_warning():
    problem = lw.read(lw.generate_factory(40, 6).tables)
    assert (problem.notes, len(problem.tables["receipts"]) > 0) == ((), True)
