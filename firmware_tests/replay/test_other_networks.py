"""Files of the known kinds as other networks write them. Each gives its usable records or a refusal."""

from datetime import datetime

import pytest

from agent.config.station import load_station
from agent.core import codes
from agent.station.storage import open_store

STATION = '[station]\nid = "FR99001"\nperiod_seconds = 3600\n[channels.PM10]\n[channels.NO2]\n'
TEN_S = int(datetime.fromisoformat("2025-07-10T10:00Z").timestamp())
AQS_HEADER = (
    '"State Code","County Code","Site Num","Parameter Code","POC","Latitude","Longitude","Datum",'
    '"Parameter Name","Date Local","Time Local","Date GMT","Time GMT","Sample Measurement",'
    '"Units of Measure","MDL","Uncertainty","Qualifier","Method Type","Method Code","Method Name",'
    '"State Name","County Name","Date of Last Change"\n'
)
GEODAIR_HEADER = (
    "Date de début;Date de fin;Organisme;code zas;Zas;code site;nom site;type d'implantation;Polluant;"
    "type d'influence;discriminant;Réglementaire;type d'évaluation;procédure de mesure;type de valeur;"
    "valeur;valeur brute;unité de mesure;taux de saisie;couverture temporelle;couverture de données;"
    "code qualité;validité\n"
)
# The hours that end at 10:00 to 13:00 UTC hold 11, 12, 13 and 14.
ALL = {0: 11, 1: 12, 2: 13, 3: 14}
BUT_THE_THIRD = {0: 11, 1: 12, 3: 14}


def rows(pattern, first_hour, third="", others=""):
    """`{h}` is the hour, `{n}` the next, `{v}` the value and `{s}` the status."""
    return "".join(
        pattern.format(
            h=f"{first_hour + at:02}",
            n=f"{first_hour + at + 1:02}",
            v=11 + at,
            s=third if at == 2 else others,
        )
        + "\n"
        for at in range(4)
    )


def titled(title, first_hour):
    return f"{title}\nDate,PM10 (ug/m3)\n" + rows("2025-07-10 {h}:00,{v}", first_hour)


def headed(name, first_hour):
    return f"{name},PM10 (ug/m3)\n" + rows("2025-07-10 {h}:00,{v}", first_hour)


def flagged(name, good, bad):
    return f"time,PM10 (ug/m3),{name}\n" + rows("2025-07-10T{h}:00Z,{v},{s}", 9, bad, good)


def aqs(qualifier, poc=1):
    return "".join(
        f'"36","999","0001","85101",{poc},40.1,-73.1,"WGS84","PM10 - LC","2025-07-10",'
        f'"{4 + at:02}:00","2025-07-10","{9 + at:02}:00",{10 + poc + at},"Micrograms/cubic meter (LC)",4,"",'
        f'"{qualifier if at == 2 else ""}","FEM","122","Beta","New York","Nowhere","2025-09-01"\n'
        for at in range(4)
    )


def geodair(third):
    pattern = (
        "2025/07/10 {h}:00:00;2025/07/10 {n}:00:00;AIR;FR99ZAG01;ZAG;FR99001;Port;Urbaine;PM10;Fond;A;Oui;"
        "mesures fixes;Auto;moyenne horaire validée;{v};{v};µg-m3;;;;{s}"
    )
    return GEODAIR_HEADER + rows(pattern, 9, third, "A;1")


@pytest.fixture
def usable(tmp_path, aqstation):
    """Replays a text. Gives PM10's usable values by the hours from 10:00 UTC to their end, or None."""

    def replay(text, *options):
        (tmp_path / "station.toml").write_text(STATION)
        (tmp_path / "export.csv").write_text(text, "utf-8")
        done = aqstation("replay", tmp_path / "station.toml", tmp_path / "export.csv", *options)
        print(done.stdout, done.stderr)
        assert done.returncode in (0, 2)
        with open_store(load_station(tmp_path / "station.toml")) as store:
            records = list(store.records.latest("FR99001", "PM10"))
        if done.returncode:
            assert not records
            return None
        return {(r.end_s - TEN_S) / 3600: r.value() for r in records if r.code in codes.USABLE}

    return replay


@pytest.mark.parametrize(
    "title, first_hour",
    [
        ("All data GMT hour ending", 10),
        ("Hour beginning; times in UTC+1", 10),
        ("Time zone: UTC-05:00 (hour ending)", 5),
        ("Time zone: GMT+10; hour-ending averages", 20),
        ("Timezone: Europe/Paris", 11),
        ("Données horaires en heure TU; fin de période", 10),
    ],
)
def test_a_title_that_states_the_time_is_followed(usable, title, first_hour):
    assert usable(titled(title, first_hour)) == ALL


@pytest.mark.parametrize(
    "title, first_hour",
    [
        ("Times are in EST", 4),
        ("Times are in Eastern Standard Time", 4),
        ("All times Pacific Daylight Time", 2),
        ("Times in AEST; hour ending", 20),
        ("Zeitangaben in MEZ", 10),
        ("Zeitangaben in MESZ", 11),
        ("Times in CET", 10),
        ("Times in BST", 10),
        ("Times in NZST", 21),
        ("Times in HKT", 17),
        ("Heure locale", 11),
        ("Heures légales", 11),
        ("Local standard time", 4),
        ("Hora local", 11),
        ("Ora solare", 10),
        ("Ortszeit", 11),
        ("Time zone: Paris", 11),
        ("Fuseau horaire : TU+1", 10),
        ("(UTC+01:00) Amsterdam Berlin", 11),
        ("UTC offset: -5", 4),
        ("UTC −5", 4),
        ("Time Ending", 10),
        ("Timestamps mark the end of the averaging period", 10),
        ("Stamped at end of hour", 10),
        ("Values are the mean of the preceding hour", 10),
        ("Horodatage : fin du pas de temps", 10),
        ("Heure de fin", 10),
        ("Zeitstempel: Ende des Intervalls", 10),
        ("Hour-ended values", 10),
    ],
)
def test_a_title_about_the_time_is_never_passed_over(usable, title, first_hour):
    assert usable(titled(title, first_hour)) in (ALL, None)


@pytest.mark.parametrize(
    "name, first_hour",
    [
        ("Date (UTC+2)", 11),
        ("Date Time (EST)", 4),
        ("DateTime_PST", 1),
        ("Time (LST)", 4),
        ("Date (heure locale)", 11),
        ("datetime_local", 11),
        ("Datum (MEZ)", 10),
        ("Date de fin", 10),
        ("End time", 10),
        ("EndDate", 10),
        ("date_end", 10),
        ("Hour Ending", 10),
        ("Period ending", 10),
        ("Time to", 10),
        ("Endzeit", 10),
        ("Fecha fin", 10),
        ("Data fine", 10),
        ("Einddatumtijd", 10),
        ("Stop time", 10),
    ],
)
def test_a_time_columns_name_is_never_passed_over(usable, name, first_hour):
    assert usable(headed(name, first_hour)) in (ALL, None)


@pytest.mark.parametrize(
    "text",
    [
        "time,tz,PM10 (ug/m3)\n" + rows("2025-07-10 {h}:00,EST,{v}", 4),
        "time,Time Zone,PM10 (ug/m3)\n" + rows("2025-07-10 {h}:00,UTC+2,{v}", 11),
        "time,utc_offset,PM10 (ug/m3)\n" + rows("2025-07-10 {h}:00,-5,{v}", 4),
        "time,PM10\n(UTC+2),ug/m3\n" + rows("2025-07-10 {h}:00,{v}", 11),
        "time,PM10\nhour ending,ug/m3\n" + rows("2025-07-10 {h}:00,{v}", 10),
        "Fin,Début,PM10 (ug/m3)\n" + rows("2025-07-10 {n}:00,2025-07-10 {h}:00,{v}", 9),
        headed("time", 10) + "All times are GMT hour ending\n",
        "# hour ending\n" + headed("time", 10),
    ],
)
def test_the_time_stated_elsewhere_is_never_passed_over(usable, text):
    assert usable(text) in (ALL, None)


@pytest.mark.parametrize(
    "title, option, value",
    [("GMT hour ending", "--stamp", "start"), ("GMT hour ending", "--timezone", "Europe/London")],
)
def test_an_option_against_the_title_is_refused(usable, title, option, value):
    assert usable(titled(title, 10), option, value) is None


@pytest.mark.parametrize(
    "name, good, bad",
    [
        ("Status", "Ok", "Calib"),
        ("Status", "Valid", "Suspect"),
        ("Status", "0", "1"),
        ("Flag", "0", "1"),
        ("Flag", "", "<"),
        ("Flag", "", "*"),
        ("Valid", "1", "0"),
        ("Valid", "Y", "N"),
        ("Invalid", "0", "1"),
        ("Invalid", "N", "Y"),
        ("is_invalid", "false", "true"),
        ("Mode", "Sample", "Zero"),
        ("Mode", "M", "Z"),
        ("PM10_QA", "0", "9"),
        ("QAQC", "0", "9"),
        ("PM10_f", "0", "1"),
        ("PM10flag", "0", "1"),
        ("Qualifier", "", "AN"),
        ("Null Code", "", "BA"),
        ("Alarm", "0", "1"),
        ("Errors", "0", "4"),
        ("Fault", "0", "1"),
        ("Maintenance", "0", "1"),
        ("Cal", "0", "1"),
        ("Remarks", "", "calibration"),
        ("Commentaire", "", "panne"),
        ("Gültigkeit", "1", "0"),
        ("Kennung", "ok", "ungültig"),
        ("Estado", "V", "N"),
        ("Stato", "VA", "NA"),
        ("Validato", "1", "0"),
        ("Validación", "V", "N"),
        ("Kwaliteit", "goed", "fout"),
        ("Verdict", "good", "bad"),
        ("Op", "SAMPLE", "SPAN"),
        ("X", "A", "I"),
        ("Etat", "A", "D"),
    ],
)
def test_a_flagged_value_is_never_usable(usable, name, good, bad):
    found = usable(flagged(name, good, bad))
    assert found is None or found.items() <= BUT_THE_THIRD.items()


@pytest.mark.parametrize(
    "cell", ["13 I", "13*", "13#", "<13", "(13)", "13 Zero", "Down", "RS232", "-7999", "-9999"]
)
def test_a_marked_cell_is_never_usable(usable, cell):
    assert usable(headed("time", 9).replace(",13\n", f",{cell}\n")) in (BUT_THE_THIRD, None)


def test_985_is_dust_outside_a_bam(usable):
    assert usable(headed("time", 9).replace(",13\n", ",985\n")) == ALL | {2: 985}


def test_aqs_hours_begin_at_their_gmt_stamp_and_a_null_code_is_not_usable(usable):
    assert usable(AQS_HEADER + aqs("AN")) == BUT_THE_THIRD


def test_two_monitors_of_one_site_are_not_mixed(usable):
    assert usable(AQS_HEADER + aqs("") + aqs("", poc=2)) is None


@pytest.mark.parametrize("third", ["N;-1", "A;-1", "I;1", "A;7"])
def test_geodair_needs_both_its_statuses_to_be_good(usable, third):
    assert usable(geodair(third)) in (BUT_THE_THIRD, None)


def test_envidas_status_columns_follow_their_monitor(usable):
    text = (
        "Station: Port Periodically: 10/07/2025 10:00-10/07/2025 13:00  Type: AVG 1 Hr. [1 Hr.] Time Ending\n"
        "Date & Time,NO2,Status,PM10,Status\n,ug/m3,,ug/m3,\n"
        + rows("10/07/2025 {h}:00,5,Ok,{v},{s}", 10, "InVld", "Ok")
        + "Minimum,5,,11,\nMaximum,5,,14,\nAvg,5,,12,\n"
    )
    assert usable(text, "--date-order", "dmy") == BUT_THE_THIRD


def test_a_french_export_with_a_code_beside_each_measure(usable):
    text = "Mesures horaires (heure TU)\nDate;Heure de fin;NO2 (µg/m³);Code;PM10 (µg/m³);Code\n" + rows(
        "10/07/2025;{h}:00;5,0;A;{v},0;{s}", 10, "M", "R"
    )
    assert usable(text, "--date-order", "dmy") == BUT_THE_THIRD


@pytest.mark.parametrize("remark, expected", [("Span", BUT_THE_THIRD), ("zero and span check", None)])
def test_a_first_remark_after_many_rows_still_counts(usable, remark, expected):
    empty = "".join(f"2025-06-{day}T{hour:02}:00Z,,\n" for day in range(20, 31) for hour in range(24))
    assert usable(flagged("Remarks", "", remark).replace("\n", "\n" + empty, 1)) == expected


@pytest.mark.parametrize(
    "name, usual, third",
    [("Wind", "W", "N"), ("Address", "Service Road", "Service Road"), ("PM10_f", "1.5", "2")],
)
def test_other_texts_and_quantities_are_no_status(usable, name, usual, third):
    assert usable(flagged(name, usual, third)) == ALL


def test_a_column_that_is_not_read_is_named(usable, capsys):
    usable(flagged("K7", "0", "1"))
    assert "read neither as values nor as statuses: K7." in capsys.readouterr().out


@pytest.mark.parametrize("name", ["Messstelle", "stationname", "Stazione", "siteid", "Monitoring site"])
def test_two_sites_are_not_mixed(usable, name):
    text = f"time,{name},pollutant,value,unit\n"
    text += rows("2025-07-10T{h}:00Z,Port,PM10,{v},ug/m3", 9) + rows("2025-07-10T{h}:00Z,Hill,NO2,5,ug/m3", 9)
    assert usable(text) is None
    assert usable(text, "--site", "Port") == ALL


def test_a_row_without_its_site_is_not_dropped_in_silence(usable):
    text = "time,site,PM10 (ug/m3)\n" + rows("2025-07-10T{h}:00Z,{s},{v}", 9, "", "Port")
    assert usable(text + rows("2025-07-10T{h}:00Z,Hill,5", 9), "--site", "Port") is None


@pytest.mark.parametrize("heading", ["PM10 (0.1 ug/m3)", "PM10 (ug/m3 x10)", "PM10\n,ug/m3*10"])
def test_a_scaled_unit_is_refused(usable, heading):
    assert usable(headed("time", 9).replace("PM10 (ug/m3)", heading)) is None


@pytest.mark.parametrize("heading", ["PM10 ug/m3", "PM 10 ug/m3", "PM_10 ug/m3", "PM-10 ug/m3"])
def test_the_ten_of_pm10_is_no_scale(usable, heading):
    assert usable(headed("time", 9).replace("PM10 (ug/m3)", heading)) == ALL


def test_a_unit_in_a_title_or_a_footnote_is_not_overruled(usable):
    table = headed("time", 9).replace(" (ug/m3)", "")
    assert usable(table + "All values in mg/m3\n") is None
    assert usable("Values in mg/m3\n" + table, "--unit", "PM10=ug/m3") is None
    assert usable(table + "All values in ug/m3\n") == ALL


@pytest.mark.parametrize(
    "title, cell, expected", [("Missing value: 999", 999, BUT_THE_THIRD), ("Missing values: 13", 13, ALL)]
)
def test_a_title_may_declare_a_sentinel(usable, title, cell, expected):
    assert usable(titled(title, 9).replace(",13\n", f",{cell}\n")) == expected


def test_a_negative_offset_works_as_typed(usable):
    assert usable(headed("time", 4), "--timezone", "-05:00") == ALL
