"""The figures are those printed in the cotton paper and by Díaz-Madroñero et al."""

import pytest

from lotwise import fuzzy

WEIGHTS = [0.5, 0.35, 0.15]
SOLUTIONS = [[88716.42, 967, 1047.06], [88706.40, 1971, 1047.06], [88697.99, 3512, 1047.06]]


@pytest.mark.parametrize(
    ("value", "levels", "degree"),
    [
        (1093, (240, 3200), 0.71),
        (205.5, (0, 800), 0.74),
        (196, (50, 1000), 0.846),
        (1.8, (3, 8, -1), 0.70),
        (0, (240, 3200), 1),
        (9000, (240, 3200), 0),
        (-2, (3, 8, -1), 0),
    ],
)
def test_memberships_of_the_cotton_paper(value, levels, degree):
    assert fuzzy.membership(value, *levels) == pytest.approx(degree, abs=0.005)


def test_torabi_hassini_blends_the_least_and_the_mean():
    assert fuzzy.torabi_hassini([0.2, 0.8], [1, 3], 0.3) == pytest.approx(0.06 + 0.7 * 0.65)


def test_a_combination_is_as_possible_as_its_least_possible_part():
    found = list(fuzzy.combinations({"A": {0: 1, 1: 0.5}, "B": {3: 0.8}}))
    assert found == [({"A": 0, "B": 3}, 0.8), ({"A": 1, "B": 3}, 0.5)]


def test_the_centre_of_gravity_counts_each_distinct_solution_once():
    centre = fuzzy.centre_of_gravity(SOLUTIONS * 2, [0.3, 0.8, 0.4, 1, 0.5, 0.2])
    assert centre == pytest.approx([88709.43, 1794.82, 1047.06], abs=0.01)
    assert fuzzy.distance(SOLUTIONS, centre, WEIGHTS) == pytest.approx(
        [293.23, 63.18, 606.73], abs=0.01
    )
    euclidean = fuzzy.distance(SOLUTIONS, centre, WEIGHTS, "euclidean")
    assert euclidean == pytest.approx([289.82, 61.62, 600.98], abs=0.1)


def test_distances_between_memberships_match_table_6():
    degrees = [[0.9677, 0.9033, 0.8547], [0.9678, 0.8029, 0.8547], [0.9678, 0.6488, 0.8547]]
    centre = fuzzy.centre_of_gravity(degrees, [1, 0.8, 0.4])
    assert fuzzy.distance(degrees, centre, WEIGHTS) == pytest.approx(
        [0.0289, 0.0061, 0.06], abs=2e-4
    )
