"""report.html in a real browser, at a phone's width."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from tuned_flights import ARDUPLANE, CRUISE, flight

from rls_forgetting.cli.main import main

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
NAME, COLUMN = "<img src=x>.csv", "<script>"
# The page has no script, so a second page frames it and measures it.
FRAME = """<iframe width="360" height="700" srcdoc="%s"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = name => [...page.querySelectorAll(name)];
  all("details").forEach(each => each.open = true);
  document.querySelector("pre").textContent = JSON.stringify({
    text: page.body.innerText,
    active: all("script, img, link, iframe, object, [src], [href]").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    charts: all("figure").length,
    shortest: Math.min(...all("path").map(each => each.getTotalLength())),
    answer: all(".verdict")[0].getBoundingClientRect().top,
  });
};
</script>"""


@pytest.fixture(scope="module", params=["identify", "gains"])
def page(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    angle, rate, output, _ = flight("arduplane")["roll"]
    table = np.column_stack([np.arange(len(rate)) / 100, angle, rate, output, CRUISE + rate / 99])
    header = f"time,roll,rate,{COLUMN},airspeed"
    np.savetxt(folder / NAME, table[::2], delimiter=",", header=header, comments="")
    (folder / "p.param").write_text("".join(f"{k},{v}\n" for k, v in ARDUPLANE.items()))
    options = ["--aileron", COLUMN, "--out", str(folder)]
    if request.param == "gains":
        options += ["--params", str(folder / "p.param"), "--own-units"]
    assert main([request.param, str(folder / NAME), *options]) == 0
    return request.param, folder / "report.html"


def test_names_stay_text_and_no_folder_is_given_away(page):
    _, path = page
    text = path.read_text(encoding="utf-8")
    assert html.escape(NAME) in text
    assert html.escape(COLUMN) in text
    assert not re.search(r"<script|<img|https?:|url\(", text)
    assert path.parent.name not in text


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
def test_the_page_shows_its_answer_first_and_fits_a_phone(page, tmp_path):
    command, path = page
    frame = tmp_path / "frame.html"
    frame.write_text(FRAME % html.escape(path.read_text(encoding="utf-8")), encoding="utf-8-sig")
    line = [BROWSER, *FLAGS, f"--user-data-dir={tmp_path}", "--dump-dom", frame.as_uri()]
    dom = subprocess.run(line, capture_output=True, check=True, timeout=240).stdout.decode()
    seen = json.loads(html.unescape(re.search(r"</iframe><pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert NAME in seen["text"]
    assert COLUMN in seen["text"]
    assert ("New gains" if command == "gains" else "Usable") in seen["text"]
    assert seen["answer"] < 200
    assert seen["active"] == seen["overflow"] == 0
    assert seen["charts"] == (7 if command == "gains" else 5)
    assert seen["shortest"] > 0
