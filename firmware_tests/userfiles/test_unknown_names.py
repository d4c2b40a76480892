import pytest

from userfiles.errors import unknown

COMMANDS = ["transfer", "report", "calibrate", "export"]


@pytest.mark.parametrize(
    ("word", "known", "meant"),
    [
        ("exprot", COMMANDS, "export"),
        ("calibration", COMMANDS, "calibrate"),
        ("cal", COMMANDS, "calibrate"),
        ("RFE", ["REF"], "REF"),
        ("no", ["NO2", "NO"], "NO"),
        ("03", ["NO", "O3"], "O3"),
        ("timeout", ["port", "timeout_seconds"], "timeout_seconds"),
    ],
)
def test_a_near_name_is_offered(word, known, meant):
    assert unknown("name", word, known) == f"unknown name {word!r}; the nearest known one is {meant!r}"


@pytest.mark.parametrize("word", ["withdraw", "restore", "ca", ""])
def test_a_far_name_is_not_offered_and_a_few_are_listed(word):
    listed = "calibrate, export, report, transfer"
    assert unknown("name", word, iter(COMMANDS)) == f"unknown name {word!r} (choose from {listed})"


def test_more_than_twelve_are_not_listed():
    assert unknown("key", "xyz", "abcdefghijkl").endswith("k, l)")
    assert unknown("key", "xyz", "abcdefghijklm") == "unknown key 'xyz'"


def test_a_command_that_is_like_no_other_gets_the_help(aqstation):
    assert aqstation("frobnify").stderr.endswith("command 'frobnify'; `aqstation --help` lists them all\n")
