"""Drops every new record, revisions included, in a folder as CSV files that appear whole."""

import io
import itertools
import time
from pathlib import Path

from agent.config.outputs import CsvDrop
from agent.errors import OperationError
from agent.export.csv_writer import write_csv
from agent.export.rows import RECORD_COLUMNS, Sheet, record_row
from agent.files import write_atomically
from agent.store.database import Store

RECORDS_PER_FILE = 5000


def drop_new_records(settings: CsvDrop, station: str, store: Store) -> None:
    """Its place is kept in the store, so it catches up after any outage. A crash may repeat a file."""
    while numbered := store.records.after(store.get_meta("csv_cursor", 0), RECORDS_PER_FILE):
        settings.folder.mkdir(parents=True, exist_ok=True)
        if sum(1 for _ in settings.folder.glob(f"{station}_*.csv")) >= settings.max_files:
            raise OperationError(
                f"{settings.folder} holds {settings.max_files} files; waiting for them to be taken"
            )
        records = [record for _, record in numbered]
        terms = sorted({term["name"] for record in records for term in record.basis.terms})
        text = io.StringIO(newline="")
        write_csv(
            Sheet(RECORD_COLUMNS, terms, [record_row(station, r) for r in records]), text, settings.french
        )
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(records[0].end_s))
        content = text.getvalue().encode()
        path = _free_path(settings.folder, f"{station}_{stamp}_{records[0].seq}", content)
        write_atomically(path, content, durable=True)
        with store.transaction():
            store.set_meta("csv_cursor", numbered[-1][0])


def _free_path(folder: Path, stem: str, content: bytes) -> Path:
    """A restored station uses its numbers again, and must not overwrite a file that waits to be read."""
    path = folder / f"{stem}.csv"
    copies = itertools.count(2)
    try:
        while path.read_bytes() != content:
            path = folder / f"{stem}_{next(copies)}.csv"
    except FileNotFoundError:
        pass
    return path
