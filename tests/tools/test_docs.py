import re

from app.main import ENDPOINTS
from app.settings import Settings
from tests.processes import ROOT


def test_every_setting_and_route_is_documented():
    settings, api = ((ROOT / f"docs/{name}.md").read_text() for name in ("settings", "api"))
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in settings] == []
    assert [endpoint.path for endpoint in ENDPOINTS if endpoint.path not in api] == []


def _anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text().lower(), re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, heading in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not heading or heading in _anchors(target), (page.name, file, heading)


def test_the_readme_lists_every_page_and_some_page_shows_every_figure():
    readme, pages = (ROOT / "README.md").read_text(), list(ROOT.glob("docs/*.md"))
    assert [page.name for page in pages if f"](docs/{page.name}) |" not in readme] == []
    text = readme + "".join(page.read_text() for page in pages)
    assert [file.name for file in ROOT.glob("docs/figures/*") if f"/{file.name})" not in text] == []
