"""The manual as data: its pages, and their fenced blocks, links and headings."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


class Block(NamedTuple):
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def commands(self):
        """A shell block's commands, each on one line, without comments."""
        lines = self.text.replace("\\\n", " ").splitlines()
        return [code for line in lines if (code := re.sub(r"(^|\s)#\s.*", "", line).strip())]


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def spans(page, *kinds):
    return [part for token in tokens(page) for part in token.children or () if part.type in kinds]


def blocks(page):
    found = (token for token in tokens(page) if token.type in ("fence", "code_block"))
    return [Block(page.name, each.map[0] + 1, each.info, each.content) for each in found]


def links(page):
    return [s.attrs.get("href") or s.attrs["src"] for s in spans(page, "link_open", "image")]


def inline_code(page):
    return [span.content for span in spans(page, "code_inline")]


def anchors(page):
    """As GitHub makes them from the headings."""
    every = tokens(page)
    titles = (every[n + 1].content for n, token in enumerate(every) if token.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def table(page, first_heading):
    """The rows of each table whose first column has that heading, as the cells' source text."""
    rows, wanted, row = [], False, []
    for token in tokens(page):
        if token.type == "tr_open":
            row = []
        elif token.type == "inline":
            row.append(token.content)
        elif token.type == "thead_close":
            wanted = row[0] == first_heading
        elif token.type == "tr_close" and wanted:
            rows.append(tuple(row))
        elif token.type == "table_close":
            wanted = False
    return rows


BLOCKS = [block for page in PAGES for block in blocks(page)]
