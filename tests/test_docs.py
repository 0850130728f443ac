"""Runs the examples in the Markdown files. Those in docstrings run as doctests."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import threearmedtrials as tat
from threearmedtrials.cli import main

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


def blocks(page, language, needs_r=False):
    found = re.findall(rf"(<!-- needs R -->\n)?```{language}\n(.*?)```", PAGES[page], re.DOTALL)
    return [code for marked, code in found if bool(marked) == needs_r]


def run_python(page, needs_r):
    code = "\n".join(re.sub(r"\n(?=\n)", "\n<BLANKLINE>", block) for block in blocks(page, "pycon", needs_r))
    test = doctest.DocTestParser().get_doctest(code, {"__name__": __name__}, page, page, 0)
    results = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    plt.close("all")
    assert results.attempted > 0 and results.failed == 0


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/studies", "examples/studies")


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "pycon") + blocks(page, "console")))
def test_examples(page, capsys):
    """A page's commands may read the files that its Python examples wrote."""
    Path("trial.csv").write_text("".join(blocks(page, "csv")))
    if blocks(page, "pycon"):
        run_python(page, needs_r=False)
    run_shell("".join(blocks(page, "console")).replace("\\\n", "").split("$ threearmedtrials ")[1:], capsys)


@pytest.mark.usefixtures("r_versions")
@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "pycon", needs_r=True)))
def test_python_examples_that_need_r(page):
    run_python(page, needs_r=True)


def run_shell(examples, capsys):
    for example in examples:
        command, expected = example.split("\n", 1)
        assert main(shlex.split(command)) == 0
        out, err = capsys.readouterr()
        assert doctest.OutputChecker().check_output(expected, out, FLAGS) and not err, out


def test_the_readmes_command(capsys):
    run_shell([re.search(r"bin/threearmedtrials (.*)", PAGES["README.md"])[1] + "\n...p-value = 0.01707..."], capsys)


def test_the_api_page_is_complete():
    assert set(re.findall(r"::: threearmedtrials\.(\w+)", PAGES["api.md"])) == set(tat.__all__) - {"__version__"}


def test_every_public_function_has_an_example():
    functions = [getattr(tat, name) for name in tat.__all__] + [getattr(tat.datasets, x) for x in tat.datasets.__all__]
    assert not [f.__name__ for f in functions if inspect.isfunction(f) and ">>>" not in f.__doc__]


def test_ci_runs_the_readmes_test_command():
    assert blocks("README.md", "sh")[1].strip() in (ROOT / ".ci/run").read_text("utf-8")


def test_no_module_reads_a_private_field_of_another():
    foreign = re.compile(r"(?<!self)(?<!super\(\))(?<=[\w)\]])\._(?!_|replace\b|asdict\b|fields\b)\w+")
    for path in (ROOT / "threearmedtrials").rglob("*.py"):
        code = "".join(line for line in path.open(encoding="utf-8") if "import " not in line)
        unknown = {name for name in foreign.findall(code) if f"def {name[1:]}(" not in code}
        assert unknown <= {"._getframe", "._unpickle"}, path
