"""Seeded problems, checked against brute force where they are small and against the rules otherwise."""

import os
import subprocess
import sys
from random import Random

import msgspec
import pytest
from msgspec.structs import replace

from actors.csd.cycle import highs, refine
from actors.csd.cycle.problem import Problem, Selection, fault_in
from actors.csd.cycle.select import select
from gateway.bench.cycle_baselines import proven_bounds, scores
from gateway.bench.cycle_batches import Shape, generate
from tests.actors.csd.cycle.cycle_cases import brute_force, cut_for_cash, possible_additions, random_problem

SELECT_FROM_STDIN = """
import sys, msgspec
from actors.csd.cycle.problem import Problem
from actors.csd.cycle.select import select
sys.stdout.buffer.write(msgspec.json.encode(select(msgspec.json.decode(sys.stdin.read(), type=Problem))))
"""


def check_rules(selection: Selection, case: Problem) -> None:
    assert fault_in(selection, case) is None
    assert cut_for_cash(selection, case) == []
    assert list(possible_additions(selection, case)) == []


@pytest.mark.parametrize("seed", range(100))
def test_whole_pairs_match_brute_force(seed):
    case = random_problem(seed, size=8, parties=3)
    assert select(case) == brute_force(case)


@pytest.mark.parametrize("seed", range(3))
def test_whole_pairs_too_many_to_enumerate_match_brute_force(seed, monkeypatch):
    monkeypatch.setattr("actors.csd.cycle.select.MAX_ENUMERATED_PAIRS", 0)
    case = random_problem(seed, size=12, parties=4)
    assert select(case) == brute_force(case)


@pytest.mark.parametrize("rich", [True, False])
@pytest.mark.parametrize("seed", range(60))
def test_parts_match_brute_force(seed, rich):
    case = random_problem(seed, size=6, parties=3, partial=0.6, rich=rich)
    assert select(case) == brute_force(case)


@pytest.mark.parametrize("seed", range(10))
def test_mid_size_selections_keep_the_rules(seed):
    case = random_problem(seed, size=60, parties=10, most_units=20, partial=0.4)
    check_rules(select(case), case)


@pytest.mark.parametrize("seed", range(10))
def test_the_rules_hold_when_only_windows_go_to_the_solver(seed, monkeypatch):
    monkeypatch.setattr(refine, "MAX_WHOLE_PAIRS", 0)
    monkeypatch.setattr(refine, "MAX_WHOLE_PAIRS_WITH_PARTS", 0)
    monkeypatch.setattr(refine, "SOLVER_LOAD", 2_000)
    monkeypatch.setattr("actors.csd.cycle.windows.NARROW_LOAD", 25)
    case = random_problem(seed, size=50, parties=10, partial=0.3)
    check_rules(select(case), case)


@pytest.mark.parametrize("seed", range(10))
def test_the_rules_hold_whatever_the_solver_answers(seed, monkeypatch):
    random = Random(seed)

    def guess(programme, objective, effort):
        return random.choice([None, [random.random() for _ in range(2_000)]])

    monkeypatch.setattr(highs.Programme, "maximise", guess)
    case = random_problem(seed, size=60, parties=10, partial=0.4)
    check_rules(select(case), case)


@pytest.mark.parametrize("seed", range(10))
def test_selections_of_huge_amounts_are_feasible_and_maximal(seed):
    case = random_problem(seed, size=30, parties=5, most_units=10**14, partial=0.4)
    selection = select(case)
    assert fault_in(selection, case) is None
    parts = [each for each in case.candidates if selection.get(each.id, each.quantity) != each.quantity]
    # An addition that draws on a part's cash or adds to its securities may leave it cut for cash.
    delicate = {key for each in parts for key in (each.payer, each.source)}
    for each in case.candidates:
        if each.id not in selection and delicate.isdisjoint((each.payer, each.target)):
            assert fault_in({**selection, each.id: each.quantity}, case) is not None


def test_a_scarce_batch_comes_within_one_percent_of_the_proven_bound():
    case = generate(Shape(name="links", seed=2, pairs=300, participants=20, securities=5, linked=0.1))
    reached = scores(select(case), case)
    [(rank, bound)] = proven_bounds(case, reached).items()
    assert 0.99 <= reached[rank] / bound <= 1 + 1e-9


def test_the_answer_depends_on_neither_hash_order_nor_the_order_of_candidates():
    case = random_problem(7, size=60, parties=10, most_units=20, partial=0.4)
    answers = [
        subprocess.run(
            [sys.executable, "-c", SELECT_FROM_STDIN],
            input=msgspec.json.encode(replace(case, candidates=candidates)),
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            capture_output=True,
            check=True,
        ).stdout
        for hash_seed, candidates in (("1", case.candidates), ("2", case.candidates[::-1]))
    ]
    assert msgspec.json.decode(answers[0]) == msgspec.json.decode(answers[1]) == select(case)
