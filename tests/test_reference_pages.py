import re
import runpy
from pathlib import Path

import pytest
import typer

from sunwind.cli import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *DOCS.glob("*.md"), *(ROOT / "studies").rglob("*.md")]


@pytest.mark.parametrize("page", ["keys.md", "api.md"])
def test_generated_pages_are_up_to_date(page):
    fresh = runpy.run_path(str(DOCS / "reference.py"))["PAGES"][page]()
    assert (DOCS / page).read_text(encoding="utf-8") == fresh, "Run python docs/reference.py"


def test_every_command_and_option_is_in_the_reference():
    text = (DOCS / "command-line.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(app).commands.items():
        assert f"`sunwind {name}" in text
        for option in (each for parameter in command.params for each in parameter.opts):
            assert not option.startswith("--") or re.search(rf"`{option}[ `]", text), option


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"
