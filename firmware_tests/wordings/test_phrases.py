import ast
import json
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.calibration.logbook import logbook_entry
from agent.causes import alarm_subject, as_cause
from agent.errors import OperationError
from agent.pages.language import ENGLISH, FRENCH, french_catalogue
from agent.phrases import (
    Day,
    Duration,
    Number,
    Phrase,
    Term,
    Time,
    all_templates,
    phrase_fields,
    read_phrase,
    series,
)
from agent.post.documents import checked_document
from agent.station.health import Health, skew_condition
from agent.store.alarms import MAX_TEXT_CHARACTERS, active_alarms, log_event, raise_alarm, set_alarms
from agent.store.database import Store
from agent.store.decisions import Identity, Swap
from agent.wordings import station as words
from firmware_tests.conftest import ROOT

NOON_S = 1_768_824_000  # 2026-01-19T12:00Z
SOURCES = {
    path: path.read_text("utf-8") for top in ("agent", "drivers") for path in (ROOT / top).rglob("*.py")
}
# The functions that take the text of an alarm or an event, and its place among their arguments.
TAKERS = {"raise_alarm": 4, "clear_alarm": 4, "log_event": 3, "set_alarms": 3, "match_alarms": 3}
TAKERS |= {"set_lag_alarm": 2, "daemon.note": 0, "health.note": 1, "action.log": 0}
LOCAL_TAKERS = {
    "timekeeping.py": {"_note": 1},
    "daemon.py": {"_note": 1, "judge": 3},
    "senders.py": {"_report": 3},
    "worker.py": {"_say": 0, "_finish": 1},
    "levels.py": {"Verdict": 0},
}


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


def logbook(store, language=FRENCH):
    return [logbook_entry(each, language)["text"] for each in store.documents.between("s", None)]


def is_plain(node, function):
    """Whether the expression, or a local variable in it, is text that was written without a template."""
    match node:
        case ast.Constant(value=str(text)):
            return bool(text)
        case ast.JoinedStr() | ast.BinOp(op=ast.Add() | ast.Mod()):
            return True
        case ast.Call(func=ast.Name(id="str") | ast.Attribute(attr="format" | "join")):
            return True
        case ast.IfExp(body=one, orelse=other) | ast.BinOp(left=one, right=other):
            parts = [one, other]
        case ast.Dict(values=parts) | ast.BoolOp(values=parts):
            pass
        case ast.DictComp(value=value):
            parts = [value]
        case ast.Name(id=name):
            parts = [
                each.value
                for each in ast.walk(function)
                if isinstance(each, ast.Assign | ast.AnnAssign)
                and re.match(rf"{name}(\[|:| =)", ast.unparse(each))
                and node not in ast.walk(each)
            ]
        case _:
            return False
    return any(is_plain(part, function) for part in parts)


def plain_texts(source, takers):
    for function in (each for each in ast.walk(ast.parse(source)) if isinstance(each, ast.FunctionDef)):
        for call in (each for each in ast.walk(function) if isinstance(each, ast.Call)):
            for name, place in takers.items():
                if f".{ast.unparse(call.func)}".endswith(f".{name}"):
                    texts = (
                        call.args[min(place, len(call.args) - 1) :][:1]
                        if name == "raise_alarm"
                        else call.args[place:][:1]
                    )
                    texts += [each.value for each in call.keywords if each.arg in ("text", "wanted")]
                    if any(is_plain(text, function) for text in texts):
                        yield call.lineno


def test_no_alarm_or_event_is_given_a_plain_text():
    found = []
    for path, source in SOURCES.items():
        takers = TAKERS | LOCAL_TAKERS.get(path.name, {})
        if any(f"{name}(" in source for name in takers):
            found += [f"{path}:{line}" for line in plain_texts(source, takers)]
    assert found == []


@pytest.mark.parametrize(
    "body",
    [
        "log_event(store, s, 0, 'Broken')",
        "text = f'{name} broke'; raise_alarm(*place, 0, text)",
        "wanted = {}; wanted[key] = words.A() + '!'; set_alarms(store, s, kinds, wanted, 0)",
    ],
)
def test_the_search_for_plain_texts_finds_them(body):
    assert list(plain_texts(f"def f(): {body}", TAKERS)) == [1]


def test_every_template_has_its_french():
    assert {each.english for each in all_templates().values()} - french_catalogue().keys() == set()


def test_every_call_names_the_placeholders_of_its_template():
    n_calls = 0
    for path, source in SOURCES.items():
        if area := re.search(r"from agent.wordings import (\w+) as words", source):
            for call in ast.walk(ast.parse(source)):
                if isinstance(call, ast.Call) and re.fullmatch(r"words\.[A-Z_]+", ast.unparse(call.func)):
                    all_templates()
                    template = getattr(sys.modules[f"agent.wordings.{area[1]}"], call.func.attr)
                    assert {each.arg for each in call.keywords} == template.names, (path, call.lineno)
                    n_calls += 1
    assert n_calls > 70


def test_recognised_causes_are_still_what_the_source_says():
    source = "".join(text for path, text in SOURCES.items() if path.parent.name != "wordings")
    source = re.sub(r"""["']\n\s+f?["']""", "", source)
    for key, template in all_templates().items():
        if key.startswith("causes.") and "relay" not in key:  # A relay's state is added separately.
            for piece in re.split(r"\{\w+\}", template.english):
                assert piece in source, key


def test_each_kind_of_parameter_survives_json_and_is_worded():
    parts = [
        Number("+1.50"),
        0.25,
        7,
        Time(NOON_S),
        Day(NOON_S),
        Duration(1.5, "h"),
        Term("zero"),
        "zero 1.5 {name}",
    ]
    phrase = words.NO_ANSWER(name="nox", cause=series([*parts, words.RELOADED()], " / "))
    read = read_phrase(json.loads(json.dumps({"text": phrase, **phrase_fields(phrase)})))
    assert ENGLISH.say(read) == (
        "nox does not answer: +1.50 / 0.25 / 7 / 2026-01-19T12:00:00Z / 2026-01-19 / 1.5 h / zero / "
        "zero 1.5 {name} / Reloaded"
    )
    assert FRENCH.say(read) == (
        "nox ne répond pas : +1,50 / 0,25 / 7 / 19/01/2026 12:00 / 19/01/2026 / 1,5 h / zéro / "
        "zero 1.5 {name} / Le fichier de station a été rechargé"
    )


def test_the_daemons_alarms_are_french_in_the_logbook_and_english_as_stored(store):
    health = Health("s")
    links = {"nox": {"state": "down", "error": "no reply"}}
    for monotonic_s in (0, 300):
        health.judge(monotonic_s, links, {}, {})
    health.write(store, NOON_S)
    assert FRENCH.say(active_alarms(store, "s")[0].text) == "nox ne répond pas : pas de réponse"
    health.judge(310, {}, {}, {"clock skew": skew_condition(-61.4)})
    health.write(store, NOON_S + 10)
    assert logbook(store) == [
        "Début d'alarme (liaison avec nox) : nox ne répond pas : pas de réponse",
        "Début d'alarme (écart d'horloge) : l'horloge de la station retarde de 61 s "
        "sur celle du poste central",
        "Fin d'alarme (liaison avec nox)",
    ]
    assert logbook(store, ENGLISH) == [
        "instrument:nox raised: nox does not answer: no reply",
        "clock skew raised: the station's clock is 61 s behind the post's",
        "instrument:nox cleared",
    ]


def test_an_alarm_from_before_phrases_is_not_raised_anew(store):
    phrase = words.DISK(cause="full")
    with store.transaction():
        set_alarms(store, "s", ("disk",), {"disk": str(phrase)}, NOON_S)
        set_alarms(store, "s", ("disk",), {"disk": phrase}, NOON_S + 1)
        raise_alarm(store, "s", "disk", NOON_S + 2, phrase)
    assert logbook(store) == [f"Début d'alarme (disque) : {phrase}"]


def test_a_persons_note_is_not_translated(store):
    with store.transaction():
        log_event(store, "s", NOON_S, "Reloaded")
        log_event(
            store, "s", NOON_S + 1, words.WITH_NOTE(event=words.MAINTENANCE_OFF(channels="NO"), note="zero")
        )
    assert logbook(store) == ["Reloaded", "Fin de maintenance : NO. zero"]


def test_a_text_that_is_cut_loses_its_parameters(store):
    room = MAX_TEXT_CHARACTERS - len(words.DISK(cause=""))
    with store.transaction():
        for extra in (0, 1):
            log_event(store, "s", NOON_S + extra, words.DISK(cause="x" * (room + extra)))
    assert ["phrase" in each.body for each in store.documents.between("s", "event")] == [True, False]


def test_a_post_takes_the_document_however_deep_the_phrase():
    phrase, kept = words.RELOADED(), []
    for _ in range(7):
        phrase = words.DISK(cause=phrase if kept else Number("1"))
        body = {"text": phrase, **phrase_fields(phrase)}
        checked_document(json.dumps({"version": 1, "kind": "event", "time_s": NOON_S, "body": body}))
        kept.append("phrase" in body)
    assert kept == [True] * 5 + [False] * 2


@pytest.mark.parametrize(
    "fields",
    [
        {"phrase": "of.a.later.version", "parameters": {}},
        {"phrase": "station.disk", "parameters": {}},
        {"phrase": "station.disk", "parameters": {"cause": "a", "more": "b"}},
        {"phrase": "station.disk", "parameters": {"cause": {"time_s": 10**30}}},
        {"phrase": "station.disk", "parameters": {"cause": {"day_s": -1}}},
        {"phrase": "station.disk", "parameters": {"cause": "x" * 9000}},
        {"phrase": ["station.disk"], "parameters": 1},
    ],
)
def test_unsound_parameters_leave_the_english(fields):
    assert FRENCH.say(read_phrase({"text": "as {sent}", **fields})) == "as {sent}"


FIELDS = ["text", "phrase", "parameters", "cause", "number", "time_s", "day_s", "term", "series", "separator"]
LEAVES = st.none() | st.integers() | st.floats() | st.sampled_from(["station.disk", "{0.x}", "%s", "{"])


@given(
    st.recursive(
        LEAVES, lambda more: st.lists(more) | st.dictionaries(st.sampled_from(FIELDS), more), max_leaves=8
    )
)
def test_no_parameter_breaks_the_wording(value):
    worded = FRENCH.say(
        read_phrase({"text": "sent", "phrase": "station.disk", "parameters": {"cause": value}})
    )
    assert worded == "sent" or worded.startswith("écriture impossible sur le disque (")


@pytest.mark.parametrize(
    ("english", "french"),
    [
        ("[Errno 111] Connection refused", "[Errno 111] Connection refused"),
        ("no reply at all", "no reply at all"),
        (
            "step 2 is void: the calibrator delivered 12.5 ppb of NO, not 400",
            "l’étape 2 est nulle : le calibrateur a délivré 12,5 ppb de NO, et non 400",
        ),
        (
            "PM2.5: the zero plateau of 2026-01-19T12:00:00Z has only 3 of 30 samples.",
            "PM2.5 : le palier « zéro » du 19/01/2026 12:00 n’a que 3 échantillons sur 30.",
        ),
        ("Standard B1 expired on 2026-01-19.", "L’étalon B1 est périmé depuis le 19/01/2026."),
        (OperationError(words.UNDER_MAINTENANCE()), "ses voies sont en maintenance"),
    ],
)
def test_causes_keep_their_english_and_get_their_french(english, french):
    assert (ENGLISH.word(as_cause(english)), FRENCH.word(as_cause(english))) == (str(english), french)


def test_an_unknown_alarm_key_stays():
    assert not isinstance(alarm_subject("later:kind"), Phrase)


def test_the_daemon_loads_no_catalogue():
    check = "import sys, agent.station.daemon; print({'babel', 'agent.wordings.causes'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", check], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "set()\n"


def test_a_board_names_declared_phrases():
    source = "".join(text for path, text in SOURCES.items() if path.parent.name == "board")
    keys = re.findall(r'"(store\.\w+)"', source)
    assert len(keys) == 3 and set(keys) <= all_templates().keys()


def test_a_swap_is_worded():
    swap = Swap("id", NOON_S, ("O3",), Identity(None, None), Identity("49i", "1.5"), 1)
    assert swap.describe() == "the analyser of O3 changed from no model to 49i, serial 1.5"
    assert FRENCH.say(swap.describe()) == (
        "L'analyseur de O3 (modèle non précisé) a été remplacé par 49i, n° de série 1.5"
    )
