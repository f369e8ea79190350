"""The manual's links, and the pages that the code names, lead somewhere."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = "benchmarks", "colab", "docs", "export", "recipes", "serving", "tests", "tfbias"
FILES = [ROOT / "README.md", ROOT / "setup.py"] + [
    path
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".md", ".py", ".ipynb", ".kt", ".swift", ".js", ".html")
    and "node_modules" not in path.relative_to(ROOT).parts
]


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors_of(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def exists(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def links_of(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose_of(page))


def test_each_relative_link_has_its_file_and_heading():
    links = [(page, link) for page in FILES if page.suffix == ".md" for link in links_of(page)]
    assert links and [pair for pair in links if not exists(*pair)] == []


def test_each_page_that_a_file_names_exists():
    pattern = re.compile(rb"\bdocs/[\w-]+\.md(?:#[\w-]+)?")
    named = [(file, link.decode()) for file in FILES for link in pattern.findall(file.read_bytes())]
    assert named and [pair for pair in named if not exists(ROOT / "README.md", pair[1])] == []


def test_the_readme_leads_to_each_page():
    linked = {ROOT / link.partition("#")[0] for link in links_of(ROOT / "README.md")}
    assert set(ROOT.glob("docs/*.md")) - linked == set()
