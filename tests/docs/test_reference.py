"""The reference pages say what the code does."""

import inspect
import re
from pathlib import Path

import pytest

import qagg
from docs import config_page, methods_page
from qagg.experiments import registry
from qagg.experiments.config import groups
from qagg.experiments.config.keys import GROUPS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def schema(group, option):
    """The arguments of what a group's file builds, less those that come from elsewhere."""
    if group == "model":
        builder, others = registry.MODELS[option].builder, registry.MODELS[option].fixed
    elif group == "aggregate":
        builder, others = registry.AGGREGATES[option].builder, registry.AGGREGATE_SETTINGS
    else:
        builder, others = (
            (registry.AGGREGATE_SETTINGS | {"simulation": "qagg:Simulation"})[group],
            (),
        )
    arguments = inspect.signature(registry.load(builder)).parameters if builder else {}
    return set(arguments) - set(others)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [config_page, methods_page], ids=lambda page: page.PAGE.stem)
def test_a_page_that_is_written_from_the_code_is_current(page):
    assert page.PAGE.read_text() == page.text(), f"Run python -m {page.__name__}"


@pytest.mark.parametrize(("group", "option"), [(g, o) for g in GROUPS for o in groups.options(g)])
def test_the_config_page_explains_every_key_of_the_schema(group, option):
    section = config_page.PAGE.read_text().split(f"### `{group}={option}`")[1].split("\n#")[0]
    explained = re.findall(rf"^\| `{group}\.(\w+)` \| .* \| \S.* \|$", section, re.MULTILINE)
    assert set(explained) == schema(group, option)


@pytest.mark.parametrize("name", qagg.__all__)
def test_a_public_name_exists_and_is_on_the_api_page(name):
    assert getattr(qagg, name).__doc__
    assert re.search(rf"`{name}\b", (ROOT / "docs/reference/api.md").read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
