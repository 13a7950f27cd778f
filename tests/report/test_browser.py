import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pytest

import foodweb as fw

WIDTHS = (390, 1280)
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --hide-scrollbars --virtual-time-budget=5000 --dump-dom"
FRAMES = """<pre></pre><script>
const found = [];
onmessage = (event) => { found.push(event.data); document.querySelector("pre").textContent = JSON.stringify(found); };
</script>"""


def measure(browser, page):
    """A window cannot be as narrow as a phone, so a copy of the page is opened in a frame of each width."""
    script = (Path(__file__).parent / "measure.js").read_text()
    text = page.read_text(encoding="utf-8").replace(
        "default-src 'none';", "default-src 'none'; script-src 'unsafe-inline';"
    )
    page.with_name("copy.html").write_text(text.replace("<title>", f"<script>{script}</script><title>", 1), "utf-8")
    frames = page.with_name("frames.html")
    frames.write_text(FRAMES + "".join(f'<iframe src="copy.html" width="{width}"></iframe>' for width in WIDTHS))
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [*FLAGS.split(), f"--user-data-dir={page.with_name('profile')}", *["--no-sandbox"] * as_root]
    ran = subprocess.run([browser, *flags, frames.as_uri()], capture_output=True, text=True, timeout=120, check=True)
    return {one["width"]: one for one in json.loads(unescape(re.search("<pre>(.*?)</pre>", ran.stdout)[1]))}


@pytest.mark.slow
def test_the_page_reads_well_wide_and_narrow(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        (pytest.fail if os.environ.get("FOODWEB_NEED_BROWSER") else pytest.skip)("there is no chromium on PATH")
    page = tmp_path / "page.html"
    fw.write_report("detroit_river", page, species="walleye", chemical="PCB 153", target="130 ng/g ww", draws=20)
    found = measure(browser, page)
    for width in WIDTHS:
        assert found[width]["faults"] == []
        assert found[width]["plots"] >= 6 and found[width]["labels"] > 2 * 37
