"""What the README and the manual point to is there."""

import re

import manual
import pytest

FOLDERS = "|".join(path.name for path in manual.ROOT.glob("[a-z]*/") if path.name != "results")


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)$", path.read_text("utf-8"))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*manual.PAGES, "CHANGELOG.md"])
def test_every_link_and_every_named_file_exists(page):
    path = manual.ROOT / page
    text = path.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
        linked = path.parent / target if target else path
        assert linked.exists() and (not anchor or anchor in anchors(linked)), (target, anchor)
    for named in re.findall(rf"`((?:{FOLDERS})/[a-z0-9_/-]*(?:\.\w+)?)[ `]", text):
        assert (manual.ROOT / named).exists(), named
