"""Claims against the recorded answers of `claims.R`. Needs no R."""

import pytest

from compat.claims import CLAIMS, STUDIES, deviation, questions, recorded

QUESTIONS, ANSWERS = list(questions()), recorded()


@pytest.mark.parametrize("question", QUESTIONS, ids=lambda question: question.name)
def test_a_claim_has_the_figures_of_r(question):
    assert deviation(question, ANSWERS[question.name]) < STUDIES[question.study].tolerance


def test_each_question_has_one_answer():
    assert [question.name for question in QUESTIONS] == list(ANSWERS)


@pytest.mark.parametrize("claim", CLAIMS)
def test_each_claim_is_asked_of_four_arms_and_if_it_can_be_of_two(claim):
    is_pair = len(CLAIMS[claim].arm + CLAIMS[claim].against) == 2
    assert {len(question.arms) for question in QUESTIONS if question.claim == claim} == ({2, 4} if is_pair else {4})


@pytest.mark.parametrize("figure", ["estimate", "p_value", "low", "high"])
def test_a_wrong_figure_is_noticed(figure):
    answer = ANSWERS[QUESTIONS[0].name]
    assert deviation(QUESTIONS[0], answer | {figure: answer[figure] * 1.001}) > 9e-4
