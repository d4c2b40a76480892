import ast
import re

from agent.config.basis import build_basis
from agent.config.ready import TESTS, ready_steps
from agent.core import codes, sequence
from agent.pages.language import FRENCH, french_catalogue
from firmware_tests.conftest import ROOT
from firmware_tests.stations import make_station


def said():
    """The literal texts of the templates, of `say` and of refusals."""
    for path in (ROOT / "agent").rglob("*.html"):
        yield from (
            found[2]
            for found in re.finditer(r"""\b_\((["'])((?:(?!\1).)*)\1(?:[,)]| if )""", path.read_text("utf-8"))
        )
    for path in (ROOT / "agent").rglob("*.py"):
        # Catch-up has a Refusal of its own, which no page words.
        callers = ("language.say", "Refusal") if path.parent.name == "web" else ("language.say",)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(callers):
                yield from (each.value for each in node.args if isinstance(getattr(each, "value", None), str))


def test_everything_that_the_pages_say_has_its_french(tmp_path):
    station = make_station(tmp_path, channels={"NO2": {"instrument": "nox"}})
    terms = build_basis(station, station.channels["NO2"]).terms
    prompts = [
        step["prompt"]
        for test in TESTS
        if test != "linearity"
        for step in ready_steps(test)
        if "prompt" in step
    ]
    wanted = {*said(), *codes.MEANINGS.values(), *TESTS, *prompts, sequence.RECONNECTING}
    wanted |= {term[key] for term in terms for key in ("name", "source")}
    assert len(wanted) > 150 and wanted - french_catalogue().keys() == set()


def test_the_french_keeps_every_placeholder():
    for english, french in french_catalogue().items():
        assert sorted(re.findall(r"{.*?}", english)) == sorted(re.findall(r"{.*?}", french)), english


def test_numbers_take_a_comma_and_no_negative_zero():
    assert [FRENCH.number(each) for each in (1.5, "2.50", -0.0, None)] == ["1,5", "2,50", "0", "-"]
