"""A study's populations and endpoints in words."""

from collections.abc import Sequence

from ..inputs.data.selection import Condition
from ..inputs.labels import as_text
from ..inputs.protocol import Endpoint, Population
from .tables import in_words

_ROLES = {
    "visit": "{} gives the visit",
    "period": "{} gives the period",
    "event": "{} marks an event",
    "censored": "{} marks a censored time",
    "exposure": "{} gives the follow-up",
}


def _condition(condition: Condition) -> str:
    column, relation, values = condition
    texts = [f'"{x}"' if isinstance(x, str) and x else as_text(x) or "blank" for x in values]
    if relation in ("is", "not"):
        verb = "is" if relation == "is" else "is not" if len(texts) == 1 else "is none of"
        return f"{column} {verb} {' or '.join(texts) if relation == 'is' else in_words(texts)}"
    return f"{column} is {relation.replace('_', ' ')} {texts[0]}"


def conditions_in_words(conditions: Sequence[Condition]) -> str:
    """Join conditions that must all hold."""
    return in_words(list(map(_condition, conditions)))


def population_in_words(population: Population) -> str:
    """Say who is in a population."""
    return (
        f"The patients for whom {conditions_in_words(population.conditions)}."
        if population.conditions
        else "All patients of the arms."
    )


def endpoint_in_words(endpoint: Endpoint) -> str:
    """Say where an outcome is found, or how it is derived."""
    rows = (
        f"the rows of {endpoint.file.path} in which {conditions_in_words(endpoint.where)}"
        if endpoint.where
        else endpoint.file.path
    )
    if endpoint.responder:
        text = f"A patient responds if {conditions_in_words(endpoint.responder)}, in {rows}."
    else:
        text = f"The outcome is {endpoint.columns['outcome']}, in {rows}."
    roles = in_words(
        [words.format(endpoint.columns[role]) for role, words in _ROLES.items() if role in endpoint.columns]
    )
    return f"{text} {roles}." if roles else text
