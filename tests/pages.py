"""Serving the page, and a user's actions in it."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def serving(folder, state, *arguments):
    """Gives its address. It works in the `folder`, which it must leave empty, and keeps its copies of edits in `state`."""
    folder.mkdir(exist_ok=True)
    command = [
        os.environ.get("FOODWEB_SERVER_PYTHON", sys.executable),
        "-m",
        "foodweb",
        "app",
        "--no-browser",
        *arguments,
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"XDG_STATE_HOME": str(state)}, **pipes) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGINT)
            complaints = server.communicate(timeout=60)[1]
            assert "Traceback" not in complaints, complaints
    assert not list(folder.iterdir())


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def download(page, name, folder):
    with page.expect_download() as coming:
        page.get_by_role("link", name=name).click()
    coming.value.save_as(path := folder / coming.value.suggested_filename)
    return path
