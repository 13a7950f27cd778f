"""The manual's examples, run in order in an empty folder.

- A `sh` block holds `foodweb` commands, and a `python` block is code. After a line `pip install FOLDER`, commands run
  in new processes, which see that package.
- A block under a line that is a file's name, in backticks and with a colon, is written to that file.
- The lines of a block under `<!-- output -->` are among what the block before it printed. Every example that prints
  must have such a block, with a number in it.
- A picture's title, as in `![…](pictures/web.png "results/web.png")`, is the file that the page's examples write.
  With FOODWEB_SAVE_PICTURES set, that file replaces the picture.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from itertools import zip_longest
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

import foodweb as fw
from foodweb.web.format import manual_pages

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
QUICK = ("README", "overrides")  # the other pages' examples are among the slow tests
OUTPUT = "<!-- output -->"
BLOCK = re.compile(r"(?:^(`\S+`:|<!-- output -->)\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r'\]\((\S+\.png) "(\S+)"\)')
CITATION = re.compile(r"([A-Z][\w']*?\w(?: et al\.)?)(?:'s \(| \(| )((?:19|20)\d\d)[);,]")


def install(folder):
    """Install a package, and return a `cli` that sees it."""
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


def run_examples(page, cli, capsys):
    names, printed = {"__name__": "__main__"}, ""
    blocks = BLOCK.findall(page.read_text("utf-8"))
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


def as_case(page):
    marks = [] if page.stem in QUICK else [pytest.mark.slow]
    return pytest.param(page, id=page.relative_to(ROOT).as_posix(), marks=marks)


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES])
def test_a_pages_examples_give_their_numbers_and_its_links_lead_somewhere(page, cli, capsys, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    run_examples(page, cli, capsys)
    for picture, written in PICTURE.findall(text):
        assert Path(written).exists(), sorted(map(str, Path().rglob("*.png")))
        if os.environ.get("FOODWEB_SAVE_PICTURES"):
            Image.open(written).convert("RGB").quantize(256).save(page.parent / picture, optimize=True)
    for link in re.findall(r"\]\(([^)#: ]+)[^):]*\)", text):
        assert (page.parent / link).exists(), link


def test_the_written_pages_are_current():
    for name, text in {"parameters": manual_pages.markdown(), "glossary": manual_pages.glossary()}.items():
        assert (ROOT / "docs" / f"{name}.md").read_text("utf-8") == text, name


def test_every_paper_that_the_manual_cites_is_in_the_bibliography():
    files = (ROOT / "docs" / "references.toml", ROOT / "foodweb" / "catalogue" / "references.toml")
    known = [citation for file in files for citation in tomllib.loads(file.read_text("utf-8"))]
    prose = " ".join(" ".join(BLOCK.sub("", page.read_text("utf-8")).split()) for page in PAGES)
    cited = {f"{author} {year}" for author, year in CITATION.findall(prose)}
    assert len(cited) > 20
    assert {citation for citation in cited if not any(key.endswith(citation) for key in known)} == set()


def test_the_citation_file_and_the_release_notes_are_of_this_version():
    assert f"\nversion: {fw.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {fw.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
