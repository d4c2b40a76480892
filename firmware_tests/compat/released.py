"""What commit a8751e9 stored and sent, for any test. fixtures/make_fixtures.py made it with that code.

The station is FR04143. Times are UTC on 2026-01-19, which starts at `firmware_tests.stations.START_S`. A run
is listed at its end, and the quarter-hour that holds it is coded C or Z. A record is named by its end.

A station's folder has station.toml and data/, and a post's has post.toml, post.token and post-data/. No
station file has an `[uplink]`: add one that reaches a post of the test's own. What a8751e9 exported is in
WHO-standing.jsonl, WHO-all-revisions.jsonl and station-samples.jsonl, and its logbook is in
WHO-documents.jsonl, where WHO is `station` or `post`.

"empty-cylinder": a station and the post that received everything. NO, NO2 and O3 have `auto` drift, and
records from 00:15 to 07:00. The sequences are nox_check and ozone_check.

    01:11  0c8e51a03c0006c5  nox_check passes
    01:41  ad65d500b1d90cf1  ozone_check passes
    03:11  abf6416a4b481788  nox_check on an empty cylinder. NO and NO2 of 01:30 to 03:00 are revised
                             from A to I, and those of 03:30 to 05:00 are I from their first issue.
    03:41  2631a9b3c0fe7400  ozone_check on an empty cylinder. O3 of 02:00 to 03:30 is revised from A to I,
                             and that of 04:00 to 05:30 is I from its first issue.
    05:11  a22b73d21c1e2604  nox_check passes. From 05:30 records are A, with a span drift of 100 % in U.
    05:41  f9bb639b191af06e  ozone_check passes. From 06:00 the same holds for O3.

"mixed": a station that has delivered nothing. NO, NO2 and O3 have `threshold` drift, and PM10 is a TEOM's.
Live records run from 00:15 to 06:00. O3 and PM10 were replayed for 22:00 to 23:00 of the day before at the
start, and for 23:00 to 24:00 at the end.

    00:41  d37923714dee1593  nox_check passes
    01:00  23c292883761d4f6  PM10 k0 passes
    01:41  5b63d120a660386c  nox_check is 7 % high. NO and NO2 of 01:00 to 01:30 are revised to P, and those
                             of 02:00 to 02:30 are P from their first issue.
    02:00  6bcc3a88a26e99ae  PM10 k0 is 14 % high. 01:15 to 02:00 are revised to I; 02:15 to 03:00 are I.
    02:41  59a2ead54bbf9dcf  nox_check passes
    03:00                    `verify --withdraw` takes back 6bcc3a88a26e99ae. 01:15 to 02:00 return to A
                             (revision 2), and 02:15 to 03:00 become W (revision 1).
    03:37  ab80bf2c4dbabc06  ozone_adjustment is 8 % high, as found and as left. It still stands, and every
                             usable O3 record is P, the replayed ones too.
    04:00  0edb958a4c292a46  PM10 flow passes
    04:30                    NO and NO2 are under maintenance until 05:00.
    05:00  8f80f1c801d28045  PM10 flow is 7.8 % low, and still stands. 04:15 to 05:00 are revised to P, and
                             later records are P from their first issue.

"board-journal": station-board/data and station-board/bases of a board that never reached its post. It holds
NO and NO2 from 00:15 to 02:00, and the passing run 333610ba8ef121a5 of 00:41. The post-*.jsonl files are
what the released post made of it.

"board-full-journal": the same with one-minute periods, after 16 hours of downtime that overfilled a journal
of three segments. It also holds the event that counts what was dropped.

"station-batches" and "board-batches": in batches/, each message that the post received from the station of
"empty-cylinder" and from that board, with post.toml and the post-*.jsonl files but no store.

"scenario": urban-day.toml for urban.toml, and shared-line-faults.toml for shared-line.toml. Each has a .json
file with what a8751e9 read from it.
"""

import json
import tarfile
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")


def unpack(name: str, folder: Path) -> Path:
    """Puts a fresh copy of a fixture in `folder`/`name`, and returns that folder."""
    target = folder / name
    with tarfile.open(FIXTURES / f"{name}.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            path = target / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return target


def json_lines(path: Path) -> list[dict]:
    """The rows of one of a fixture's .jsonl files."""
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]
