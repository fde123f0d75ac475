"""The manual's links lead somewhere, and no page or example is overlooked."""

import re

import pytest

from examples import CODE, PAGES, ROOT, blocks


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_every_link_has_a_target(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", (ROOT / "README.md").read_text())
    assert set(listed) == {page.name for page in ROOT.glob("docs/*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_every_block_is_an_example_or_plain_output(page):
    found = blocks(page)
    assert 2 * len(found) == len(re.findall(r"^ *```", page.read_text(), re.M))
    assert [str(block) for block in found if block.language not in (*CODE, "text", "json")] == []
