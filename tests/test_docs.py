"""The manual's examples, run in order in an empty folder.

A `sh` block holds `foodweb` commands, and a `python` block is code. A block after `<!-- file: NAME -->` is
written to that file, and one after `<!-- output -->` is what the last command printed.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file: \S+|output) -->\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, cli, tmp_path, monkeypatch):
    text, names, printed = page.read_text("utf-8"), {"__name__": "__main__"}, ""
    for link in re.findall(r"\]\(([^)#:]+)[^):]*\)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    for mark, language, body in BLOCK.findall(text):
        if mark == "output":
            assert body.strip() in printed
        elif mark:
            path = Path(mark.removeprefix("file: "))
            path.parent.mkdir(exist_ok=True)
            path.write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif language == "sh":
            for line in filter(str.strip, body.replace("\\\n", " ").splitlines()):
                program, *arguments = shlex.split(line, comments=True)
                ran = cli(*arguments)
                assert (program, ran.code) == ("foodweb", 2 if "# fails" in line else 0), f"{line}\n{ran.err}"
                printed = ran.out + ran.err
