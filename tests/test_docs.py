"""The examples in the docs run, page by page and in order."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import mgsim
from docs.reference import pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page.read_text("utf-8"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()], ids=lambda page: page.name
)
def test_examples(page, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {"__name__": "example"}
    for language, code in blocks(page):
        first, _, rest = code.partition("\n")
        if edit := re.fullmatch(r"# (\S+): replace the line that begins with (\w+)", first):
            Path(edit[1]).write_text(re.sub(f"(?m)^{edit[2]}.*\n", rest, Path(edit[1]).read_text()))
        elif re.fullmatch(r"# \w+\.\w+", first):
            Path(first[2:]).write_text(rest, "utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in code.splitlines():
                cli(*shlex.split(line.removeprefix("mgsim ")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)(```|`).*?\1", "", page.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_is_that_of_the_schema():
    assert {name: (ROOT / "docs" / name).read_text("utf-8") for name in pages()} == pages()


def test_every_export_is_documented():
    documented = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in mgsim.__all__ if getattr(mgsim, name) is None or f"`{name}" not in documented] == []
