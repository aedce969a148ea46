"""The pages in headless Chromium, with no network."""

import html
import json
import re
import shutil
import subprocess

import pytest
from analyses import SCRIPT

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

# A report allows no script, so another page looks into it through frames.
INSPECTOR = """<body>{frames}<pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({{contentDocument: page}}) => ({{
    widths: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    scripts: page.scripts.length,
    fetched: page.defaultView.performance.getEntriesByType("resource").length,
    styled: page.defaultView.getComputedStyle(page.querySelector("table")).borderCollapse,
    note: page.querySelector(".remark").innerText,
  }})));
</script>"""


def chromium(profile, *arguments):
    command = [
        CHROMIUM,
        "--headless",
        "--no-sandbox",  # which cannot start in a container or as root
        "--disable-gpu",
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={profile / 'profile'}",
        *arguments,
    ]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_pages_open_offline_on_a_desk_and_on_a_phone(folder_of, tmp_path):
    frames = []
    for name in ("site", "region", "oddly_named_site"):
        shutil.copy(folder_of(name) / "report.html", tmp_path / f"{name}.html")  # and nothing else
        frames += [f'<iframe src="{name}.html" width="{width}"></iframe>' for width in (1400, 380)]
    inspector = tmp_path / "inspector.html"
    inspector.write_text(INSPECTOR.format(frames="".join(frames)))
    dom = chromium(tmp_path, "--allow-file-access-from-files", "--dump-dom", inspector.as_uri())
    pages = json.loads(html.unescape(re.search(r"<pre>(.+?)</pre>", dom)[1]))
    assert len(pages) == 6
    for page in pages:
        assert min(page.pop("widths")) > 500
        assert page == {
            "overflow": 0,
            "scripts": 0,
            "fetched": 0,
            "styled": "collapse",
            "note": SCRIPT,
        }


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_printing_keeps_the_answer_on_top_and_every_gauge(folder_of, tmp_path):
    folder, pdf = folder_of("region"), tmp_path / "report.pdf"
    chromium(tmp_path, f"--print-to-pdf={pdf}", (folder / "report.html").as_uri())
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")
    assert "Design events at ungauged sites" in text.split("\f")[0]
    gauges = text.partition("Design events at the gauges")[2].partition("Warnings")[0]
    sites = json.loads((folder / "results.json").read_text())["sites"]
    assert re.findall(r"(made-up-\d+) +100 +Kendall", gauges) == sites
    assert "To repeat this run" in text
