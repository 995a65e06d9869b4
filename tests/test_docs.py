"""The manual's examples run as they are printed."""

import re
import tomllib
from pathlib import Path

import matplotlib
import pytest

import sunwind

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """Each block after as many empty lines as precede it, so that errors give the page's line."""
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in found]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_runs(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "toml"):
        if named := re.match(r"\s*# (\S+\.toml)\n", block):
            Path(named[1]).write_text(block, encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)


@pages_with("toml")
def test_toml_has_only_known_keys(page):
    for block in blocks(page, "toml"):
        table = tomllib.loads(block)
        try:
            sunwind.System.from_table(table)
        except sunwind.InputError as error:
            # An excerpt may lack keys and files, but may have no key that is unknown.
            assert "unknown" not in str(error)
