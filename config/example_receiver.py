"""The smallest receiver of wire format 1, as a start for your own. Needs bottle and cbor2.

python example_receiver.py PORT TOKEN_FILE OUTPUT.jsonl
"""

import hmac
import json
import os
import sys
import time
from decimal import Decimal
from pathlib import Path

import bottle
import cbor2

port, token_file, output = sys.argv[1:]
bases = {}  # Forgotten at a restart; stations then send them again.


@bottle.post("/v1/stations/<station>/batches")
def take(station):
    expected = f"Bearer {Path(token_file).read_text().strip()}"
    if not hmac.compare_digest(bottle.request.get_header("Authorization", "").encode(), expected.encode()):
        bottle.abort(401)
    batch = cbor2.loads(bottle.request.body.read())
    bases.update((digest, json.loads(text)) for digest, text in batch.get("bases", []))
    need, lines = set(), []
    for place, end, seq, code, _n, _n_expected, *optional in batch["records"]:
        basis = bases.get(batch["digests"][place])
        if basis is None:
            need.add(batch["digests"][place])
            continue
        steps, u_digits, u_exponent, revision = (optional + [None] * 4)[:4]
        lines.append(
            {"station": station, "channel": basis["channel"], "end": end, "code": code, "unit": basis["unit"]}
            | {"value": scaled(steps, basis["fmul"]), "U": scaled(u_digits, u_exponent)}
            | {"seq": seq, "revision": revision or 0}
        )
    documents = [json.loads(text) for text in batch.get("documents", [])]
    # Answer only once it is on the disk. A resend repeats lines, which the reader must drop.
    with open(output, "a") as file:
        file.writelines(json.dumps(line) + "\n" for line in lines + documents)
        file.flush()
        os.fsync(file.fileno())
    answer = {"v": 1, "nonce": batch["nonce"], "time": int(time.time()), "stored": len(lines)}
    return cbor2.dumps(answer | {"need": sorted(need), "documents": len(documents)})


def scaled(digits, exponent):
    return None if digits is None else float(Decimal(digits).scaleb(exponent))


bottle.run(host="127.0.0.1", port=int(port), quiet=True)
