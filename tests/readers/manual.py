"""The fenced blocks of the README and the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HEADING_OR_BLOCK = re.compile(r"^#+ ([^\n]+)|^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Each block's heading, language and code."""
    heading = None
    for title, language, code in HEADING_OR_BLOCK.findall((ROOT / page).read_text("utf-8")):
        if title:
            heading = title
        else:
            yield heading, language, code


def block(page, heading, language):
    [code] = [code for *place, code in blocks(page) if place == [heading, language]]
    return code


def run_python(page, heading, **names):
    exec(block(page, heading, "python"), names)  # noqa: S102
    return names
