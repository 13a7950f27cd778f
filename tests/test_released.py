"""A program that was written against the last release keeps working, and each study is declared as it is defined."""

import inspect
import json
import shlex
from pathlib import Path

import pytest
import released

import foodweb as fw
from foodweb.io.options import shell_command
from foodweb.remedies.declaration import REMEDY, command_line
from foodweb.studies.declaration import LOADING, STUDIES

RELEASED = json.loads((Path(__file__).parent / "data" / "released.json").read_text("utf-8"))
FUNCTIONS = {"run": fw.Web.solve, "report": fw.write_report}


@pytest.mark.parametrize("part", ["names", "flags", "columns"])
def test_all_that_was_released_is_still_there(part):
    now = getattr(released, part)()
    assert not RELEASED[part].keys() - now.keys()
    for name, items in RELEASED[part].items():
        assert not set(items) - set(now[name]), name
        if part == "columns":
            assert now[name][: len(items)] == items, name


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_declared_with_its_functions_keywords_and_defaults(name):
    study, arguments = STUDIES[name], inspect.signature(FUNCTIONS.get(name) or getattr(fw, name)).parameters
    undeclared = {"self", "web", "path", "movement", "progress", "remedy", *LOADING}
    assert study.options.keys() == arguments.keys() - undeclared
    assert ("progress" in arguments, "year" in arguments) == (bool(study.steps), True)
    for keyword, option in study.options.items():
        default = arguments[keyword].default
        assert option.default == (... if default is inspect.Parameter.empty else None if default == () else default), (
            keyword
        )
    assert {field.keyword for row in study.form for field in row} <= study.options.keys()


def test_the_command_that_repeats_a_study_gives_it_the_same_keywords(cli, monkeypatch):
    keywords = {"groups": {"body": ["lipid", "weight"]}, "of": "large_fish", "draws": 8, "chemical": "total"}
    given, study = {}, fw.sensitivity
    monkeypatch.setitem(vars(fw), "sensitivity", lambda web, **asked: given.update(asked) or study(web, **asked))
    typed = command_line("sensitivity", "pond", {"set": {"lipid": "4 %"}, "spread": "5%", **keywords}, "out")
    assert cli(*shlex.split(typed)[1:-2]).code == 0
    assert {name: given[name] for name in keywords} == keywords


def test_a_remedy_is_declared_with_its_functions_keywords():
    assert REMEDY.keys() == inspect.signature(fw.remedy).parameters.keys() - {"web", "progress", *LOADING}


def test_a_command_is_quoted_for_the_users_own_shell():
    words = ["foodweb", "C:\\my sites\\", "--chemical", "PCB*", "--set", 'a "b"=8 %', "p,p'-DDE"]
    assert shlex.split(shell_command(words, on_windows=False)) == words
    assert (
        shell_command(words, on_windows=True)
        == r'''foodweb "C:\my sites\\" --chemical "PCB*" --set "a ""b""=8 %" "p,p'-DDE"'''
    )
