"""MLflow's real UI in a real browser, which guards the undocumented format of saved views."""

import re
import shutil
import signal
import socket

import pytest

from tests.driver import free_port

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH, to open MLflow's UI")


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page = browser.new_page(viewport={"width": 2600, "height": 1100})
        page.set_default_timeout(120_000)
        yield page
        browser.close()


def test_the_printed_link_opens_on_the_table(qagg, page):
    port = free_port()
    server = qagg.start("ui", f"port={port}")
    assert any("Ctrl-C" in line for line in server.stdout)
    qagg.sweep("experiment=cram-throughput", "case=3")
    sweep = qagg.sweep("experiment=cram-throughput", "case=1,2")
    (link,) = re.findall(r"http://\S+", sweep.out)
    assert link.startswith(f"http://127.0.0.1:{port}/")

    page.goto(link)
    cells = page.locator(".ag-cell[col-id='metrics.`error_pct.throughput`']")
    cells.nth(len(sweep.rows) - 1).wait_for()
    shown = sorted((cell.bounding_box()["y"], float(cell.inner_text())) for cell in cells.all())
    errors = [row["error_pct.throughput"] for row in sweep.rows]
    assert [error for _, error in shown] == pytest.approx(errors, abs=1e-3)
    heads = page.locator(".ag-header-cell[col-id*='`']").all()
    order = [
        head.inner_text().strip() for head in sorted(heads, key=lambda h: h.bounding_box()["x"])
    ]
    wanted = ["case", "model.capacities", "error_pct.throughput", "published.error_pct.throughput"]
    assert [name for name in order if name in wanted] == wanted

    server.send_signal(signal.SIGINT)
    assert server.wait(timeout=60) == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
