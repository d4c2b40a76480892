"""A known series, written in random layouts, zones and conventions, comes back the same or is refused.

Set ANY_LAYOUT_SEEDS to try more files than the usual ones.
"""

import csv
import io
import os
from datetime import UTC, datetime, timedelta, timezone
from random import Random
from zoneinfo import ZoneInfo

from agent.config.station import load_station
from agent.station.storage import open_store

N_SEEDS = int(os.environ.get("ANY_LAYOUT_SEEDS", "80"))
CHANNELS = ("NO2", "O3")
ZONES = {
    "UTC": UTC,
    "UTC+01:00": timezone(timedelta(hours=1)),
    "UTC-05:00": timezone(timedelta(hours=-5)),
    "Europe/Paris": ZoneInfo("Europe/Paris"),
    "America/New_York": ZoneInfo("America/New_York"),
}
# Ordinary days, one whose day and month can be swapped, the ends of months, and four changes of the clocks.
DAYS = ["2025-01-19", "2025-07-22", "2025-05-06", "2024-12-31", "2024-02-28"]
DAYS += ["2025-03-29", "2025-10-25", "2025-03-08", "2025-11-01"]
DATE_FORMS = {"%Y-%m-%d": "ymd", "%d/%m/%Y": "dmy", "%m/%d/%Y": "mdy", "%d.%m.%y": "dmy", "%d-%b-%Y": "dmy"}
PHRASES = {
    "start": ["Hour beginning", "Times mark the start of the period", "Début de période"],
    "end": ["Hour ending", "Times mark the end of the period", "Heure de fin"],
}


class Export:
    """One seed's file, its options, and the usable values by (channel, end in seconds)."""

    def __init__(self, seed):
        self.random = Random(seed)
        pick = self.random.choice
        self.shape = pick(["whole", "date and clock", "parts", "numbered hours", "both ends", "day rows"])
        self.is_hourly = self.shape in ("numbered hours", "day rows")
        self.step_s = 3600 if self.is_hourly else pick([900, 3600])
        self.zone_name, self.date_form = pick(list(ZONES)), pick(list(DATE_FORMS))
        self.zone = ZONES[self.zone_name]
        self.stamp = pick(["start", "end"])
        self.writes_24 = self.stamp == "end" and (self.is_hourly or pick([True, False]))
        self.clock_form = pick(["%H:%M", "%H:%M:%S", "%Hh%M", "%H:%M" if self.writes_24 else "%I:%M %p"])
        self.delimiter = pick(",;\t|")
        self.mark = pick(".,")
        self.unit = pick(["µg/m³", "ug/m3", "µg-m3", "ugm-3"])
        self.status = pick(["words", "marker"] if self.shape == "day rows" else ["column", "words", "marker"])
        self.titles, self.options, self.usable = pick([[], ["Hourly report"]]), [], {}
        self.remark, self.writes_offsets, self.must_be_refused = "", False, False
        self.tell_zone()
        self.tell_stamp()
        if pick([True, True, False]):
            self.options += ["--date-order", DATE_FORMS[self.date_form]]
        self.content = self.saved(self.table())

    def tell_zone(self):
        way = self.random.choice(["title", "header", "option", "offsets"] * 4 + ["withheld", "contradicted"])
        if way == "offsets" and self.shape in ("whole", "both ends"):
            self.writes_offsets, self.clock_form = True, "%H:%M:%S"
        elif way == "header" and self.shape == "whole":
            self.remark = f" ({self.zone_name})"
        elif way == "option":
            self.options += ["--timezone", self.zone_name.removeprefix("UTC") or "UTC"]
        elif way == "withheld":
            self.titles.append(self.random.choice(["Local time", "Heure locale"]))
        else:
            self.titles.append(self.random.choice(["Time zone: ", "Heures en "]) + self.zone_name)
        if way == "contradicted":
            self.options += ["--timezone", "+03:00"]
        self.must_be_refused = way in ("withheld", "contradicted")

    def tell_stamp(self):
        way = self.random.choice(["title", "option", "unsaid"] * 4 + ["contradicted"])
        if self.shape == "both ends" or (way == "unsaid" and (self.stamp == "start" or self.writes_24)):
            return
        if way == "option":
            self.options += ["--stamp", self.stamp]
            return
        self.titles.append(self.random.choice(PHRASES[self.stamp]))
        if way == "contradicted":
            self.options += ["--stamp", "start" if self.stamp == "end" else "end"]
            self.must_be_refused = True

    def wall(self, time_s):
        """A moment's date, hour, minute and written time of day."""
        moment = datetime.fromtimestamp(time_s, self.zone)
        day, hour, clock = moment.date(), moment.hour, moment.strftime(self.clock_form)
        if self.writes_24 and (hour, moment.minute) == (0, 0):
            day, hour, clock = day - timedelta(days=1), 24, "24" + clock[2:]
        return day, hour, moment.minute, clock + (moment.isoformat()[-6:] if self.writes_offsets else "")

    def whole(self, time_s):
        day, _, _, clock = self.wall(time_s)
        return f"{day.strftime(self.date_form)} {clock}"

    def time_cells(self, start_s):
        time_s = start_s + self.step_s * (self.stamp == "end")
        day, hour, minute, clock = self.wall(time_s)
        date = day.strftime(self.date_form)
        return {
            "whole": {f"Time{self.remark}": self.whole(time_s)},
            "date and clock": {"Date": date, "Heure": clock},
            "parts": {"year": day.year, "month": day.month, "day": day.day, "hour": hour, "minute": minute},
            "both ends": {"Start": self.whole(start_s), "End": self.whole(start_s + self.step_s)},
        }.get(self.shape, {"Date": date, "Hour": hour})

    def reading(self, channel, start_s):
        """A value's cell and its status. A flagged value looks like any other."""
        value = self.random.randrange(10, 1500) / 10
        cell = str(value).replace(".", self.mark)
        if self.random.random() < 0.85:
            self.usable[channel, start_s + self.step_s] = value
            return cell, "valid"
        if self.status == "column":
            return cell, self.random.choice(["invalid", "Calibration", "Maintenance", "Zero"])
        texts = ["Zero", "Span", "NoData", "InVld"] if self.status == "words" else ["-9999", "-7999", ""]
        return self.random.choice(texts), ""

    def table(self):
        midnight = datetime.fromisoformat(self.random.choice(DAYS)).replace(tzinfo=self.zone)
        last = midnight + timedelta(days=2 if self.step_s == 3600 else 1.25)
        is_long = self.shape == "day rows" or self.random.random() < 0.4
        rows = []
        for start_s in range(int(midnight.timestamp()), int(last.timestamp()), self.step_s):
            row = self.time_cells(start_s)
            for channel in CHANNELS:
                cell, status = self.reading(channel, start_s)
                if is_long:
                    flag = {"Status": status} if self.status == "column" else {}
                    rows.append(row | {"Pollutant": channel, "Unit": self.unit, "Value": cell} | flag)
                else:
                    row[f"{channel} ({self.unit})"] = cell
                    row |= {f"{channel} status": status} if self.status == "column" else {}
            rows += [] if is_long else [row]
        if is_long and self.random.random() < 0.5:
            rows.sort(key=lambda row: row["Pollutant"])
        if self.shape == "day rows" and len(rows) == 48 * len(CHANNELS):  # Other days do not fit 24 columns.
            rows = self.by_day(rows)
        order = self.random.choice([1, 1, 1, -1])
        return [list(rows[0]), *(list(row.values()) for row in rows[::order])]

    @staticmethod
    def by_day(rows):
        days = {}
        for row in rows:
            labels = {name: row[name] for name in ("Date", "Pollutant", "Unit")}
            days.setdefault(tuple(labels.values()), labels)[f"H{row['Hour']:02}"] = row["Value"]
        return list(days.values())

    def saved(self, table):
        pick, text = self.random.choice, io.StringIO()
        padding = [""] * pick([0, len(table[0]) - 1])
        quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(
            text, delimiter=self.delimiter, quoting=quoting, lineterminator=pick(["\n", "\r\n"])
        )
        writer.writerows([[title, *padding] for title in self.titles] + pick([[], [[]]]) + table)
        writer.writerows(pick([[], [["End"]], [[], ["Maximum", "149"]]]))
        return text.getvalue().encode(pick(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))


def replayed(export, folder, aqstation):
    """The command's outcome, and the usable values that it stored."""
    folder.mkdir()
    station = f'[station]\nid = "FR99001"\nperiod_seconds = {export.step_s}\n[channels.NO2]\n[channels.O3]\n'
    (folder / "station.toml").write_text(station)
    (folder / "export").write_bytes(export.content)
    done = aqstation("replay", folder / "station.toml", folder / "export", *export.options)
    with open_store(load_station(folder / "station.toml")) as store:
        records = [(name, record) for name in CHANNELS for record in store.records.latest("FR99001", name)]
    assert done.returncode == 0 or (done.returncode == 2 and not records), done.stderr
    return done, {(name, record.end_s): record.value() for name, record in records if record.code in "APW"}


def test_the_same_records_or_a_refusal(tmp_path, aqstation):
    n_read, refusals = 0, []
    for seed in range(N_SEEDS):
        export = Export(seed)
        done, usable = replayed(export, tmp_path / str(seed), aqstation)
        if done.returncode == 0:
            assert not export.must_be_refused, f"seed {seed}"
            assert usable == export.usable, f"seed {seed}"
            n_read += 1
        elif not export.must_be_refused:
            refusals.append(f"seed {seed}: {done.stderr}")
    # Only a real doubt excuses a refusal: the order of a date, or an hour that occurs twice.
    assert [text for text in refusals if "--date-order" not in text and "summer time ends" not in text] == []
    assert n_read >= 0.7 * N_SEEDS, refusals
