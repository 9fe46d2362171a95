"""The examples of the manual run, and its generated tables are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import tfmseries

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
}
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p, text in PAGES.items() if EXAMPLE.search(text)], ids=lambda p: p.stem
)
def test_examples_run_and_print_what_they_say(cli, capsys, page):
    for language, code in EXAMPLE.findall(PAGES[page]):
        if language == "python":
            exec(code, {})
            printed = capsys.readouterr().out
            assert [
                line for line in re.findall(r"^# (.*)", code, re.MULTILINE) if line not in printed
            ] == []
        else:
            for line in code.splitlines():
                done = cli(*shlex.split(line)[1:])
                assert done.code == 0, done.err


def test_generated_tables_are_current():
    refreshed = runpy.run_path(str(ROOT / "ci/reference.py"))["refreshed"]
    assert [page.name for page, text in PAGES.items() if refreshed(text) != text] == []


def anchors(text):
    """The names by which GitHub and the site let a link lead to a page's headings."""
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    headings = re.findall(r"^#{1,3} (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    linked, broken = set(), []
    for page, text in PAGES.items():
        for link in re.findall(r"\]\((?!https?://)(.*?)\)", text):
            name, _, anchor = link.partition("#")
            target = (page.parent / name).resolve() if name else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{page.name}: {link}")
            if target != page:
                linked.add(target)
    assert broken == []
    assert {*PAGES, *ROOT.glob("docs/pictures/*")} - linked == {ROOT / "README.md"}


def test_the_version_is_the_same_everywhere():
    assert f"version: {tfmseries.__version__}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )
    assert f"## {tfmseries.__version__}\n" in PAGES[ROOT / "CHANGELOG.md"]
