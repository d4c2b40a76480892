"""The printable certificate of a titrated standard."""

from agent.bodies.titration import TitrationResult
from agent.calibration.wording import reword
from agent.metrology.transfer import FIGURES, LABELS
from agent.pages.language import ENGLISH, Language
from agent.pages.render import render
from agent.store.decisions import Decision


def transfer_certificate(
    body: TitrationResult, language: Language = ENGLISH, withdrawal: Decision | None = None
) -> str:
    """HTML for a "transfer" document. A titration that was not accepted gets a page with no value."""
    title = "Calibration certificate" if body["accepted"] else "Titration not accepted"
    labels = LABELS | {"pollutant": "Pollutant", "started": "Titrated", "expires": "Valid until"}
    return render(
        "agent.calibration",
        "certificate.html",
        language,
        title=language.say(title),
        withdrawal=withdrawal,
        reword=lambda text: reword(text, language),
        result=body,
        labels=labels,
        figures=FIGURES,
    )
