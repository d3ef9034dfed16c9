"""The settlement rules, one example each."""

import subprocess
import sys

import pytest

from actors.csd.cycle.problem import Candidate
from actors.csd.cycle.select import select
from tests.actors.csd.cycle.cycle_cases import HIGH, TOP, YESTERDAY, pair, problem

CREDIT_LINE = {"CCP€": 10**15}


def cleared(name: str, seller: str, buyer: str, quantity: int) -> Candidate:
    return pair(name, seller, buyer, quantity, quantity * 10, priority=TOP, smallest_part=1)


def test_nothing_to_settle():
    assert select(problem({})) == {}


def test_a_circle_settles_with_no_opening_balance():
    circle = pair("1", "A", "B", 5, 50), pair("2", "B", "C", 5, 50), pair("3", "C", "A", 5, 50)
    assert select(problem({}, *circle)) == {"1": 5, "2": 5, "3": 5}


def test_a_circle_settles_beside_a_pair_that_fails():
    pairs = pair("1", "A", "C", 5), pair("2", "A", "B", 5, 50), pair("3", "B", "A", 5, 50)
    assert select(problem({}, *pairs)) == {"2": 5, "3": 5}


def test_a_chain_of_two_beats_one_direct_pair():
    pairs = pair("1", "B", "A", 2, 1), pair("2", "B", "C", 2, 1), pair("3", "C", "A", 2, 1)
    assert select(problem({"A€": 2, "B": 3}, *pairs)) == {"2": 2, "3": 2}


def test_priority_comes_first_and_then_the_oldest_date():
    pairs = (
        pair("1", "S", "D", 10),
        pair("2", "S", "C", 16, priority=HIGH),
        pair("3", "S", "B", 15, priority=HIGH, settlement_date=YESTERDAY),
        pair("4", "S", "A", 25, priority=TOP),
    )
    assert select(problem({"S": 40}, *pairs)) == {"3": 15, "4": 25}


@pytest.mark.parametrize("rivals", [3, 50, 300])
def test_a_better_rank_is_not_given_up_for_any_number_of_worse_ones(rivals):
    many = [pair(f"{number:04}", "S", "B", 1, value=10**12) for number in range(rivals)]
    case = problem({"S": rivals}, *many, pair("top", "S", "A", rivals, value=1, priority=TOP))
    assert select(case) == {"top": rivals}


def test_a_worse_rank_enables_a_better_one():
    pairs = (
        pair("1", "S", "X", 5, priority=HIGH),
        pair("2", "S", "A", 5),
        pair("3", "A", "B", 5, priority=TOP),
    )
    assert select(problem({"S": 5}, *pairs)) == {"2": 5, "3": 5}


@pytest.mark.parametrize(("value_weight", "settled"), [("1", {"1": 10}), ("0", {"2": 3, "3": 3})])
def test_the_weight_decides_between_value_and_count(value_weight, settled):
    pairs = pair("1", "S", "A", 10), pair("2", "S", "B", 3), pair("3", "S", "C", 3)
    assert select(problem({"S": 10}, *pairs, value_weight=value_weight)) == settled


@pytest.mark.parametrize("rivals", [2, 15, 200])
def test_of_equal_pairs_the_earliest_settles(rivals):
    pairs = [pair(f"{number:03}", "S", f"B{number}", 10) for number in reversed(range(rivals))]
    assert select(problem({"S": 10}, *pairs)) == {"000": 10}


@pytest.mark.parametrize(("available", "settled"), [(57, {"1": 55}), (50, {"1": 50}), (49, {})])
def test_a_part_keeps_to_the_minimum_and_the_multiple(available, settled):
    assert (
        select(problem({"S": available}, pair("1", "S", "B", 100, smallest_part=50, multiple=5))) == settled
    )


@pytest.mark.parametrize(
    ("securities", "cash", "settled"),
    [(100, 999, {}), (60, 599, {}), (60, 600, {"1": 60}), (100, 1_000, {"1": 100})],
)
def test_a_pair_is_never_cut_to_fit_the_cash(securities, cash, settled):
    case = problem({"S": securities, "B€": cash}, pair("1", "S", "B", 100, 1_000, smallest_part=1))
    assert select(case) == settled


def test_a_later_delivery_does_not_excuse_a_lack_of_cash():
    pairs = pair("1", "S", "B", 100, 1_000, smallest_part=1), pair("2", "S", "C", 50)
    assert select(problem({"S": 100, "B€": 500}, *pairs)) == {"2": 50}


def test_the_ccp_passes_a_part_on_and_completes_the_earlier_buyer():
    pairs = cleared("1", "S", "CCP", 100), cleared("2", "CCP", "A", 50), cleared("3", "CCP", "B", 50)
    case = problem({"S": 70, "A€": 500, "B€": 500} | CREDIT_LINE, *pairs)
    assert select(case) == {"1": 70, "2": 50, "3": 20}


def test_the_ccp_passes_over_a_buyer_without_cash():
    pairs = cleared("1", "S", "CCP", 100), cleared("2", "CCP", "A", 50), cleared("3", "CCP", "B", 50)
    case = problem({"S": 70, "A€": 499, "B€": 500} | CREDIT_LINE, *pairs)
    assert select(case) == {"1": 70, "3": 50}


def test_a_part_is_paid_for_by_selling_it_on():
    pairs = pair("1", "S", "M", 100, 1_000, smallest_part=1), pair("2", "M", "B", 100, 1_000, smallest_part=1)
    assert select(problem({"S": 57, "B€": 570}, *pairs)) == {"1": 57, "2": 57}


def test_a_circle_of_large_parts_settles_as_much_as_the_smaller_allows():
    size = 10**12
    pairs = pair("1", "A", "B", 2 * size, smallest_part=1), pair("2", "B", "A", size, smallest_part=1)
    assert select(problem({"A": 1}, *pairs)) == {"1": size + 1, "2": size}


def test_pairs_that_need_each_other_are_all_or_none():
    pairs = pair("1", "A", "B", 5, needs=("2",)), pair("2", "C", "D", 5, needs=("1",))
    assert select(problem({"A": 5, "C": 4}, *pairs)) == {}
    assert select(problem({"A": 5, "C": 5}, *pairs)) == {"1": 5, "2": 5}


def test_a_link_binds_only_the_pair_that_needs_the_other():
    pairs = pair("1", "A", "B", 5), pair("2", "C", "D", 5, needs=("1",))
    assert select(problem({"A": 5}, *pairs)) == {"1": 5}
    assert select(problem({"C": 5}, *pairs)) == {}


def test_a_pair_that_needs_an_absent_one_fails():
    assert select(problem({"A": 5}, pair("1", "A", "B", 5, needs=("gone",)))) == {}


def test_payments_and_moves_within_one_balance():
    pairs = pair("1", "A", "B", 0, 7), pair("2", "A", "B", 0, 7), pair("3", "C", "C", 9, 90)
    assert select(problem({"B€": 13}, *pairs)) == {"1": 0, "3": 9}


@pytest.mark.parametrize("size", [2, 16, 40])
@pytest.mark.parametrize("short_by", [0, 1])
def test_one_cent_decides_at_the_largest_amounts(size, short_by):
    amount = 10**15 - 1
    pairs = [pair(f"{number:02}", "S", "B", 1, amount) for number in range(size + 1)]
    selection = select(problem({"S": size + 1, "B€": size * amount - short_by}, *pairs))
    assert sorted(selection) == [each.id for each in pairs[: size - short_by]]


@pytest.mark.parametrize(("cash", "settled"), [(6 * 10**14, {"1": 6 * 10**11}), (6 * 10**14 - 1, {})])
def test_one_cent_decides_a_large_part(cash, settled):
    case = problem({"S": 6 * 10**11, "B€": cash}, pair("1", "S", "B", 10**12, 10**15, smallest_part=1))
    assert select(case) == settled


def test_the_solver_is_not_loaded_at_start_up():
    script = "import sys, actors.csd.cycle.select; sys.exit(bool({'highspy', 'numpy'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)
