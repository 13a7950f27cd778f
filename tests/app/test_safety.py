import http.client
import socket
from urllib.parse import urlsplit

import pytest
from sites import TANK, web

import foodweb as fw
from foodweb.api import prepared
from foodweb.app.draft import Draft, Sheet
from foodweb.catalogue import bundled
from foodweb.cli import page
from foodweb.web.format import save

SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


@pytest.mark.slow
def test_only_the_printed_address_is_served(address):
    own = urlsplit(address)

    def status(path=own.path, method="GET", **headers):
        connection = http.client.HTTPConnection(own.netloc, timeout=60)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    origin, socket_path = f"http://{own.netloc}", f"{own.path}websocket/"
    assert own.hostname == "127.0.0.1"
    assert [status(), status(f"{own.path}app.js"), status(socket_path, **SOCKET, Origin=origin)] == [200, 200, 101]
    refused = [
        status("/"),
        status("/app.js"),
        status(own.path[:-2] + "/"),
        status("/websocket/", **SOCKET, Origin=origin),
    ]
    for other in (
        {"Host": f"localhost:{own.port}", "Origin": origin},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        refused += [status(**other), status(socket_path, **SOCKET, **other)]
    assert {*refused, status(socket_path, **SOCKET)} == {403}
    assert status(method="POST", **{"Content-Length": "200000001"}) == 413


def test_a_port_in_use_and_a_missing_extra_say_what_to_do(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Give another --port" in cli("app", "--no-browser", "--port", taken.getsockname()[1]).err
    monkeypatch.setattr(page, "find_spec", lambda name: None)
    assert 'pip install "foodweb[app]"' in cli("app").err


@pytest.mark.parametrize("setting", ["species_library", "wisconsin_table"])
def test_neither_an_upload_nor_a_grid_can_name_another_file(tmp_path, setting):
    source, settings = prepared(web(TANK)).source, [("setting", "value"), (setting, str(tmp_path))]
    (tmp_path / "a.xlsx").write_bytes(save.workbook_of(source.tables.typed, settings))
    with pytest.raises(fw.InputError, match="cannot name another file"):
        Draft.uploaded(tmp_path / "a.xlsx")
    with pytest.raises(fw.InputError, match=r"web, row 2.*cannot name another file"):
        fw.Web(Draft.of(source, "a").with_sheet("web", Sheet.of(settings)).source)


@pytest.mark.parametrize("name", [name for name in bundled.webs() if name not in ("ottawa_river", "lake_michigan")])
@pytest.mark.slow
def test_the_grids_and_their_workbook_hold_the_whole_web(tmp_path, name):
    site = fw.load(name).scale({"fish.lipid": 1.1})
    draft = Draft.of(prepared(site).source, name)
    (tmp_path / "a.xlsx").write_bytes(draft.workbook)
    for copy in (draft, Draft.uploaded(tmp_path / "a.xlsx")):
        assert fw.Web(copy.source).solve().concentrations.equals(site.solve().concentrations)


def test_a_web_with_a_problem_is_downloaded_as_typed_and_a_comma_is_not_guessed(tmp_path):
    draft = Draft.of(prepared(web(TANK)).source, "tank")
    draft = draft.with_sheet(
        "species", draft.sheets["species"].with_block([1, 2, 3], 2, [["1,250", "lots"], ["", ""], ["7"]])
    )
    with pytest.raises(fw.InputError, match=r"species, row 3, column 'weight \[g\]': '1,250' has a comma"):
        fw.Web(draft.source)
    (tmp_path / "a.xlsx").write_bytes(draft.workbook)
    assert Draft.uploaded(tmp_path / "a.xlsx").sheets["species"].rows[1][2:4] == ("1,250", "lots")
