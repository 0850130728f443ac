"""Draw the manual's figures by running its own examples: `python examples/manual_figures.py`."""

import doctest
import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    """Save the last plot made before each image that a page links to."""
    for page in ROOT.glob("docs/*.md"):
        if "![" not in page.read_text("utf-8"):
            continue
        names: dict[str, Any] = {}
        for code, image in re.findall(r"```pycon\n(.*?)```|!\[.*?\]\((.*?)\)", page.read_text("utf-8"), re.DOTALL):
            for example in doctest.DocTestParser().get_examples(re.sub(r"\n(?=\n)", "\n<BLANKLINE>", code)):
                exec(example.source, names)
            if image:
                names["ax"].figure.savefig(page.parent / image, dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # the examples write files
        shutil.copytree(ROOT / "examples/studies", "examples/studies")
        main()
