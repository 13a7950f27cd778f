"""The manual's examples, run in order in an empty folder.

A `sh` block holds `foodweb` commands, and a `python` block is code. A block under a line that is a file's name, in
backticks and with a colon, is written to that file. The lines of one after `<!-- output -->` are among what
the block before it printed.
Every example that prints must have such a block, with a number in it. After a line `pip install FOLDER`,
commands run in new processes, which see that package.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from itertools import zip_longest
from pathlib import Path
from types import SimpleNamespace

import pytest

from foodweb.web.format import manual_pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = ("README", "overrides")  # the other pages' examples are among the slow tests
OUTPUT = "<!-- output -->"
BLOCK = re.compile(r"(?:^(`\S+`:|<!-- output -->)\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def install(folder):
    """Gives a `cli` that sees the package."""
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", "installed", folder], check=True
    )

    def cli(*arguments):
        environment = os.environ | {"PYTHONPATH": str(Path("installed").resolve())}
        ran = subprocess.run(
            [sys.executable, "-m", "foodweb", *arguments], env=environment, capture_output=True, text=True
        )
        return SimpleNamespace(code=ran.returncode, out=ran.stdout, err=ran.stderr)

    return cli


def test_the_written_pages_are_current():
    api = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    for name, text in {"parameters": manual_pages.markdown(), "glossary": manual_pages.glossary(), "api": api}.items():
        assert (ROOT / "docs" / f"{name}.md").read_text("utf-8") == text, name


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem not in QUICK)) for page in PAGES]
)
def test_a_pages_examples_give_their_numbers_and_its_links_lead_somewhere(page, cli, capsys, tmp_path, monkeypatch):
    text, names, printed = page.read_text("utf-8"), {"__name__": "__main__"}, ""
    for link in re.findall(r"\]\(([^)#:]+)[^):]*\)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall(text)
    for (mark, language, body), after in zip_longest(blocks, blocks[1:], fillvalue=("", "", "")):
        if mark == OUTPUT:
            for line in body.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split()), printed
        elif mark:
            path = Path(mark.strip("`:"))
            path.parent.mkdir(exist_ok=True)
            path.write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = ""
            for line in filter(str.strip, body.replace("\\\n", " ").splitlines()):
                program, *arguments = shlex.split(line, comments=True)
                if program == "pip":
                    cli = install(arguments[-1])
                    continue
                ran = cli(*arguments)
                assert (program, ran.code) == ("foodweb", 2 if "# fails" in line else 0), f"{line}\n{ran.err}"
                printed += ran.out + ran.err
        if not mark and (language == "sh" or (language == "python" and printed)):
            assert after[0] == OUTPUT and re.search(r"\d", after[2]), f"nothing checks a number of\n{body}\n{printed}"
