import re

from agent.config.basis import build_basis
from agent.config.ready import TESTS, ready_steps
from agent.core import codes, sequence
from agent.pages.catalogue import catalogue_files, read_catalogue
from agent.pages.language import ENGLISH, FRENCH, french_catalogue
from agent.phrases import Number, Phrase, Template, Term, Time, all_templates
from agent.review.days import ChannelDay
from firmware_tests.pages.extraction import never_written, said
from firmware_tests.stations import make_station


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
    wanted |= {each.english for each in all_templates().values() if not each.key.startswith("test.")}
    wanted |= {term[key] for term in terms for key in ("name", "source")}
    wanted.add(ChannelDay("NO2", contents=None, review=None).state)
    assert len(wanted) > 150
    assert sorted(wanted - french_catalogue().keys()) == []


def test_the_french_keeps_every_placeholder():
    for english, french in french_catalogue().items():
        assert sorted(re.findall(r"{.*?}", english)) == sorted(re.findall(r"{.*?}", french)), english


def test_numbers_take_a_comma_and_no_negative_zero():
    assert [FRENCH.number(each) for each in (1.5, "2.50", -0.0, None)] == ["1,5", "2,50", "0", "-"]


def test_no_french_is_left_unused():
    # These are put together from parts when they are needed.
    composed = ("Wait for a steady reading, then adjust", "Put the analyser back on sample air", "allowance")
    assert [each for each in never_written(french_catalogue()) if not each.startswith(composed)] == []


def test_two_catalogues_never_disagree():
    for file in catalogue_files("fr"):
        assert {english: french_catalogue()[english] for english in read_catalogue(file)} == read_catalogue(
            file
        )


def test_dates_put_the_day_first():
    for moment in (1770113045, "2026-02-03T10:04:05Z"):
        assert (FRENCH.when(moment, True), ENGLISH.when(moment)) == (
            "03/02/2026 10:04:05",
            "2026-02-03 10:04",
        )
    assert FRENCH.when(None) == FRENCH.date(None) == "-"


def test_the_parameters_of_a_phrase_are_french_too():
    withdrawn = Template("test.withdrawn", "Withdrawn on {time}: {reason}")
    share = Template("test.share", "{n} usable of {expected}")(n=Number("1.5"), expected=Term("all"))
    worded = FRENCH.say(withdrawn(time=Time(0), reason=share))
    assert " ".join(worded.split()) == "Retiré le 01/01/1970 00:00 : 1,5 utilisables sur tout"


def test_an_unknown_or_broken_phrase_shows_its_english():
    assert FRENCH.say(Phrase("valid", "of.a.later.version", {})) == "valid"
    assert FRENCH.say(Phrase("Fmul 1.5", "budget.fmul", {"other": 1})) == "Fmul 1.5"
