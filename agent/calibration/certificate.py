"""The printable certificate of a titrated standard."""

from typing import Any

from agent.metrology.transfer import FIGURES, LABELS
from agent.pages.render import render


def transfer_certificate(body: dict[str, Any]) -> str:
    """HTML for a "transfer" document. A titration that was not accepted gets a page with no value."""
    title = "Calibration certificate" if body["accepted"] else "Titration not accepted"
    labels = LABELS | {"pollutant": "Pollutant", "started": "Titrated", "expires": "Valid until"}
    return render(
        "agent.calibration", "certificate.html", title=title, result=body, labels=labels, figures=FIGURES
    )
