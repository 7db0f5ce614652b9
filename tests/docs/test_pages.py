"""The manual's pages. The site's strict build checks the links and anchors between them."""

import re

import pytest

from tools.reference import DOCS, pages

ROOT = DOCS.parent


@pytest.mark.parametrize(("path", "text"), pages().items(), ids=[path.name for path in pages()])
def test_a_generated_page_is_up_to_date(path, text):
    if path.read_text(encoding="utf-8") != text:
        pytest.fail(f"{path.name} is out of date. Run: python -m tools.reference")


def test_every_page_is_in_the_navigation_and_the_index():
    names = {path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md")}
    for listing in (ROOT / "mkdocs.yml", DOCS / "index.md"):
        listed = re.findall(r"[\w/-]+\.md", listing.read_text(encoding="utf-8"))
        assert {*listed, "index.md"} == names, listing.name


@pytest.mark.parametrize("name", ["README.md", "demo_data/README.md"])
def test_links_from_outside_the_site_lead_to_files(name):
    page = ROOT / name
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert links
    assert not [link for link in links if not (page.parent / link).exists()]


def test_the_code_names_only_pages_that_exist():
    sources = [path for top in ("mfdag_core", "benchmarks") for path in (ROOT / top).rglob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]


def test_the_guide_for_developers_names_only_files_that_exist():
    text = (DOCS / "reference/development.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text)
    homes = ROOT, ROOT / "mfdag_core"
    assert "analysis/what_if.py" in named
    assert not [name for name in named if not any((home / name).exists() for home in homes)]
