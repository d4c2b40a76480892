"""The pages that quote the product say what it says."""

import ast
import re

from agent.phrases import Template
from agent.wordings import alarm_keys
from firmware_tests.conftest import ROOT
from firmware_tests.docs import command_reference
from firmware_tests.docs.manual import text_of

TROUBLESHOOTING = "docs/guides/troubleshooting.md"


def test_the_command_reference_is_the_commands_help():
    advice = "run python -m firmware_tests.docs.command_reference"
    assert text_of(command_reference.PAGE) == command_reference.page_text(), advice


def strings_of_the_product():
    paths = [path for folder in ("agent", "userfiles") for path in (ROOT / folder).rglob("*.py")]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    return "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))


def test_troubleshooting_quotes_real_messages():
    said = strings_of_the_product()
    quotations = re.findall(r"“(.+?)”", text_of(TROUBLESHOOTING))
    assert quotations
    assert not [part for quoted in quotations for part in quoted.split("…") if part.strip() not in said]


def test_every_alarm_is_explained():
    keys = re.findall(r'Template\("[\w.]+", "([^":]+)', (ROOT / alarm_keys.__file__).read_text("utf-8"))
    assert len(keys) == sum(isinstance(each, Template) for each in vars(alarm_keys).values())
    pages = text_of(TROUBLESHOOTING) + text_of("docs/guides/small-logger.md")
    assert not [key for key in keys if not re.search(rf"`{re.escape(key)}[`:]", pages)]
