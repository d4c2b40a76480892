"""The core's tests, in plain Python so that CPython and MicroPython both run every `check_` function."""

from agent.core import budget
from agent.core.averaging import Recorder
from agent.core.basis import Basis
from agent.core.exact import as_ratio, format_decimal, format_nano, parse_decimal
from agent.core.rounding import round_to_steps, round_up_two_digits
from agent.core.screening import Screen

# value, Fmul, then the result by iseo, cegelec and half-even.
FMUL_TABLE = (
    ("16.5892", -3, "16.589", "16.589", "16.589"),
    ("16.5892", -1, "16.6", "16.6", "16.6"),
    ("16.5892", 0, "16", "17", "17"),
    ("17.5", 0, "18", "18", "18"),
    ("2.665", -2, "2.66", "2.67", "2.66"),
    ("2.675", -2, "2.68", "2.68", "2.68"),
    ("-16.5", 0, "-16", "-17", "-16"),
    ("-0.04", -1, "0.0", "0.0", "0.0"),
    ("1250", 2, "1200", "1300", "1200"),
)
START_S = 1768815900  # 2026-01-19T09:45:00Z


def make_basis(**changes):
    settings = {
        "version": 1,
        "channel": "NO",
        "pollutant": "NO",
        "unit": "ug/m3",
        "fmul": -1,
        "rounding": "cegelec",
        "period_s": 900,
        "sample_s": 10,
        "min_usable_percent": 75,
        "input_unit": "ug/m3",
        "conversions": {"ug/m3": [1, 0, 1], "ppb": [1247, 0, 1000]},
        "sentinels_nano": [-9999 * 10**9],
        "limits": [[-50 * 10**9, 5000 * 10**9, "B", "outside the valid range"]],
        "terms": [
            {"name": "drift_zero", "combine": "largest", "lines": [[0.3, 0]]},
            {"name": "drift_span", "combine": "largest", "lines": [[0, 0.04]]},
            {"name": "acquisition", "combine": "largest", "lines": [[1.2, 0]]},
        ],
    }
    settings.update(changes)
    return Basis("test", settings)


def record_of(*runs, **changes):
    """The record of one period filled with runs of (count, text, code)."""
    basis = make_basis(**changes)
    recorder, time_s = Recorder([basis], START_S), START_S
    for count, text, code in runs:
        for _ in range(count):
            assert recorder.add(basis.sample(time_s, text, None, code))
            time_s += 10
    return recorder.close()[0]


def summary(record):
    return record.steps, record.code, record.n


def check_every_row_of_the_fmul_table():
    for row in FMUL_TABLE:
        for rule, expected in zip(("iseo", "cegelec", "half-even"), row[2:]):
            numerator, denominator = as_ratio(*parse_decimal(row[0]))
            assert format_decimal(round_to_steps(numerator, denominator, row[1], rule), row[1]) == expected, (
                row
            )
            mean = record_of((90, row[0], "A"), fmul=row[1], rounding=rule)
            assert format_decimal(mean.steps, row[1]) == expected, row


def check_number_spellings():
    for text, expected in (("5057E-1", (5057, -1)), ("4.000E+1", (4000, -2)), ("+05.123", (5123, -3))):
        assert parse_decimal(text) == expected
    assert parse_decimal("-.5") == (-5, -1)
    for text in ("", "-", ".", "nan", "inf", "1_0", "1. 5", "1.-5", ".-5", "1e", "1.2.3", "0x10", "1e9999"):
        try:
            parse_decimal(text)
        except ValueError:
            continue
        raise AssertionError(text)


def check_68_samples_of_90_make_a_period_and_67_do_not():
    assert summary(record_of((68, "10", "A"), (22, "500", "C"))) == (100, "A", 68)
    assert summary(record_of((67, "10", "A"), (23, "500", "C"))) == (5000, "C", 67)
    assert summary(record_of((67, "10", "A"))) == (None, "N", 67)


def check_an_unusable_period_keeps_the_mean_of_its_commonest_cause():
    assert summary(record_of((40, "10", "A"), (30, "-0.3", "Z"), (20, "800", "C"))) == (-3, "Z", 40)
    assert summary(record_of((45, "3", "D"))) == (30, "D", 0)


def check_a_warning_stays_usable_and_shows():
    assert summary(record_of((89, "10", "A"), (1, "100", "W"))) == (110, "W", 90)


def check_refused_readings_reach_no_mean():
    for text in ("nan", "inf", "-inf", "-9999", "-9999.0", "5000.1", "-51", "1e300"):
        assert summary(record_of((80, "10", "A"), (10, text, "A"))) == (100, "A", 80), text
        assert summary(record_of((90, text, "A"))) == (None, "B", 0), text
        assert make_basis().sample(START_S, text).reading == text


def check_a_reading_converts_from_the_unit_it_states():
    basis = make_basis()
    assert format_nano(basis.sample(START_S, "13.3", "ppb").value_nano) == "16.5851"
    assert basis.sample(START_S, "13.3", "furlong").code == "B"


def check_a_tie_made_by_averaging_is_exact():
    runs = (45, "2.66", "A"), (45, "2.67", "A")
    assert record_of(*runs, fmul=-2, rounding="half-even").steps == 266
    assert record_of(*runs, fmul=-2, rounding="cegelec").steps == 267


def check_a_sample_on_the_boundary_opens_the_next_period():
    basis = make_basis()
    recorder = Recorder([basis], START_S + 899)
    assert recorder.add(basis.sample(START_S, "1"))
    assert not recorder.add(basis.sample(START_S, "1"))
    assert not recorder.add(basis.sample(START_S + 900, "1"))
    assert recorder.close()[0].end_s == START_S + 900
    assert recorder.add(basis.sample(START_S + 900, "1"))


def check_uncertainties_of_a_sample_and_a_record():
    u_acquisition, u_drift = make_basis().sample(START_S, "-10").uncertainties()
    assert abs(u_acquisition - 1.2) < 1e-6 and abs(u_drift - 0.5) < 1e-6
    assert record_of((90, "10", "A")).expanded == (26, -1)
    assert record_of((90, "10", "A"), terms=[]).expanded is None


def check_u_rounds_up_to_two_digits():
    cases = ((3.4, (34, -1)), (3.401, (35, -1)), (9.91, (10, 0)), (100, (10, 1)), (0.0577, (58, -3)))
    for uncertainty, expected in cases:
        assert round_up_two_digits(uncertainty) == expected, uncertainty


def check_ways_to_combine_lines():
    lines = [[3, 0], [-2, 0], [0, -0.6]]
    for combine, expected in (("largest", 6), ("quadrature", 7), ("worst-sign", 8)):
        u = budget.evaluate([{"name": "x", "combine": combine, "lines": lines}], -10)
        assert abs(u["x"] - expected) < 1e-5


def check_directions_average_as_vectors():
    def mean(*angles):
        runs = [(90 // len(angles), angle, "A") for angle in angles]
        return summary(record_of(*runs, mean="vector", terms=[]))[:2]

    assert mean("355", "5", "15") == (50, "A")
    assert mean("90", "270") == (None, "B")
    assert mean("359.96") == (0, "A")
    for angle in (0, 90, 180, 270):
        assert mean(str(angle)) == (10 * angle, "A")
        assert mean(str(angle) + ".25") == (10 * angle + 3, "A")


def check_a_frozen_value_is_coded_after_its_time_and_kept():
    def screened(texts, **settings):
        basis, screen = make_basis(**settings), Screen()
        samples = [screen.check(basis.sample(START_S + 10 * at, text)) for at, text in enumerate(texts)]
        assert all(sample.value_nano is not None for sample in samples)
        return "".join(sample.code for sample in samples)

    assert screened("1222223", frozen=[30, "D"]) == "AAAADDA"
    assert screened("00000", frozen=[30, "D"]) == "AAAWW"
    assert screened("12345", alarm_nano=[2 * 10**9, 4 * 10**9]) == "WAAAW"


CHECKS = sorted(name for name in dir() if name.startswith("check_"))
