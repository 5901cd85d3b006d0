"""MLflow's real UI in a real browser, which guards the undocumented format of saved views.

Each page is in a new profile on a laptop's screen, where MLflow also opens its assistant's panel.
"""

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
# Whether both ends of an element are on the screen, with nothing over them.
IN_SIGHT = """element => {
    const box = element.getBoundingClientRect(), y = box.top + box.height / 2;
    const ends = [box.left + 6, box.right - 6];
    return ends.every(x => element.contains(document.elementFromPoint(x, y)));
}"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH, to open MLflow's UI")


@pytest.fixture
def opened():
    from playwright.sync_api import sync_playwright

    def open_link(link):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(link)
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        yield open_link
        browser.close()


def in_sight(page, column):
    """The texts of a column that show without scrolling, from the top."""
    cells = page.locator(f".ag-cell[col-id='{column}']")
    cells.first.wait_for()
    seen = [cell for cell in cells.all() if cell.evaluate(IN_SIGHT)]
    return [cell.inner_text() for cell in sorted(seen, key=lambda cell: cell.bounding_box()["y"])]


def test_the_printed_links_show_results_on_the_first_screen(qagg, opened):
    port = free_port()
    server = qagg.start("ui", f"port={port}")
    qagg.sweep("experiment=cram-throughput", "case=3")
    assert any("Ctrl-C" in line for line in server.stdout)
    lines = qagg.sweep("experiment=cram-throughput", "case=1,2")
    (link,) = re.findall(r"http://\S+", lines.out)
    assert link.startswith(f"http://127.0.0.1:{port}/")
    page = opened(link)
    shown = list(map(float, in_sight(page, "metrics.`error_pct.throughput`")))
    page.screenshot(path="lines.png")
    errors = [row["error_pct.throughput"] for row in lines.rows]
    assert len(shown) >= 10
    assert shown == pytest.approx(errors[: len(shown)], abs=1e-3)
    page.close()

    quick = ("aggregate=iohmm", "iohmm=paper", "training.repeats=1")
    fits = qagg.sweep("-m", *quick, "model.jobs=3,5")
    table, charts = re.findall(r"http://\S+", fits.out)
    page = opened(table)
    likelihoods = in_sight(page, "tags.`likelihood`")
    page.screenshot(path="fits.png")
    assert likelihoods == [row["likelihood"] for row in fits.rows]
    assert in_sight(page, "metrics.`iterations`") == [str(row["iterations"]) for row in fits.rows]
    page.close()
    page = opened(charts)
    curves = page.locator(".js-plotly-plot").first.locator(".scatterlayer .js-line")
    curves.nth(len(fits.rows) - 1).wait_for(state="attached")
    page.screenshot(path="charts.png")
    assert page.get_by_role("heading", name="log10_likelihood").first.evaluate(IN_SIGHT)

    server.send_signal(signal.SIGINT)
    assert server.wait(timeout=60) == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
