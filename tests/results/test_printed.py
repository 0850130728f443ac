"""The words of every kind of result. After a change of wording, read the diff of `pytest --snapshot-update`."""

import html
import re

import pytest

import threearmedtrials as tat
from tests.results.every_kind import every_kind
from tests.support import quiet


def notebook_text(result):
    """The notebook view, which has a report's parts, with a line for each heading, paragraph or row."""
    page = re.sub(r"<style.*?</style>", "", result._repr_html_(), flags=re.DOTALL)
    page = re.sub(r"</t[dh]>", " | ", re.sub(r"</(tr|p|h\d|caption|div)>", "\n", page.replace("\n", "")))
    return html.unescape(re.sub(r"<[^>]*>", "", page)).strip()


def texts(name, result):
    found = [str(result)]
    if isinstance(result, tat.HTest | tat.PowerHTest | tat.SequentialDesign):
        found.append(str(result.summary()))
    if hasattr(result, "_repr_html_") and (name in ("test: ancova", "graph", "fit: cox", "power", "tipping: imputed")):
        found.append(notebook_text(result))
    return "\n".join(line.rstrip() for line in "\n\n".join(found).expandtabs().splitlines())


@pytest.mark.filterwarnings("ignore")
def test_every_kind_of_result_prints_as_it_did(snapshot):
    with quiet():
        for name, result in every_kind().items():
            assert texts(name, result) == snapshot(name=name)
