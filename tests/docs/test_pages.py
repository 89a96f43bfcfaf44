"""The manual's links, its table of pages, and the commands, flags and messages that it names."""

import ast
import re
import shlex

import click
import pytest

from pndev.cli import main
from tests.docs import pages
from tests.docs.pages import PAGES, README, ROOT

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
COMMANDS = {name: main.get_command(None, name) for name in main.list_commands(None)}
FLAG = r"(?<![\w-])--?[a-z][a-z-]*"


def flags(command):
    options = [each for each in command.params if isinstance(each, click.Option)]
    return {flag for each in options if not each.hidden for flag in each.opts + each.secondary_opts}


@every_page
def test_links_lead_somewhere(page):
    for link in pages.links(page):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), f"{link}: no such file"
            assert not anchor or anchor in pages.anchors(target), f"{link}: no such heading"


def test_the_readme_lists_every_page():
    listed = " ".join(row[0] for row in pages.table(README, "page"))
    absent = [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed]
    assert not absent, "add a row for each to the table at the end of README.md"


@every_page
def test_commands_in_blocks_parse(page):
    """Also those that CI cannot run."""
    for block in pages.blocks(page):
        for line in block.commands if block.language in ("sh", "ini") else ():
            if found := re.search(r"(?:^|bin/|sudo (?:-\S+ )*)pndev ([a-z]+)([^|&;>]*)", line):
                assert found[1] in COMMANDS, f"{block}: {line}"
                COMMANDS[found[1]].make_context(found[1], shlex.split(found[2])).close()


@every_page
def test_commands_in_the_text_have_those_flags(page):
    for code in pages.inline_code(page):
        if found := re.match(r"(?:sudo )?pndev ([a-z]+)(.*)", code):
            assert found[1] in COMMANDS, code
            assert set(re.findall(FLAG, found[2])) <= flags(COMMANDS[found[1]]) | {"--help"}, code


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_md_has_the_flags_of(name):
    text = (ROOT / "docs/commands.md").read_text()
    section = re.search(rf"^## `pndev {name}`\n(.*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL)
    assert section, f"docs/commands.md needs a section on pndev {name}"
    cells = " ".join(re.findall(r"^\| (`-.*?) \|", section[1], re.MULTILINE))
    assert set(re.findall(FLAG, cells)) == flags(COMMANDS[name]), "mend the section's table"


def test_the_quoted_messages_exist():
    """Each stretch between two ellipses is in a string of the source, other than a docstring."""
    nodes = [
        n for path in ROOT.glob("pndev/**/*.py") for n in ast.walk(ast.parse(path.read_text()))
    ]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (n for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
    strings = "\0".join(str(node.value) for node in constants)
    rows = pages.table(ROOT / "docs/troubleshooting.md", "pndev says")
    quotes = [quote for row in rows for quote in re.findall("`(.*?)`", row[0])]
    assert len(quotes) >= len(rows) > 0
    gone = [q for q in quotes if not all(part.strip() in strings for part in q.split("…"))]
    assert not gone, "quote today's messages in docs/troubleshooting.md"
