"""The commands and snippets of the README and the manual, as they are written."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


def blocks(page):
    """Each fenced block's language and text."""
    found = re.findall(r"(?ms)^( *)```(\w*)\n(.*?)^\1```$", (ROOT / page).read_text("utf-8"))
    return [(language, re.sub(f"(?m)^{indent}", "", text)) for indent, language, text in found]


def commands(language, text):
    """A console block's are after a prompt, and the rest of it is their output."""
    text = text.replace("\\\n", "")
    lines = re.findall(r"(?m)^\w*\$ +(.*)$", text) if language == "console" else text.splitlines()
    return [re.sub(r" +# .*", "", line) for line in lines if language in ("sh", "console")]
