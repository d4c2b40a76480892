"""Small stations with given quarter-hours, for the tests of the exchange formats."""

import csv
import io

from agent.store.database import Store
from firmware_tests.export.series import NEW_YEAR_S, basis, fill

POST = '[post]\ndata_dir = "data"\n[stations.S]\ntoken_file = "s.token"\n'


def station_file(folder, channels, more=""):
    """`channels` gives each channel's keys; `more` follows the keys of [station]."""
    folder.mkdir(exist_ok=True)
    tables = "".join(f"[channels.{name}]\n{keys}\n" for name, keys in channels.items())
    path = folder / "station.toml"
    path.write_text(f'[station]\nid = "S"\n{more}\n{tables}', encoding="utf-8")
    return path


def store(folder, name, values, start_s=NEW_YEAR_S, **changes):
    with Store(folder / "data") as opened:
        fill(opened, basis(**{"channel": name, "pollutant": name} | changes), values, start_s)


def table(done, separator=","):
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout.removeprefix("\ufeff")), delimiter=separator))


def cells(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]
