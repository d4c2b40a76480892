"""How an analyser arrives at NO2, which decides what its three channels have in common.

With a converter, NO and NOx are read and NO2 is their difference. A direct analyser reads NO2 itself. If it
also gives NOx, it does so by adding ozone, and NO is the difference.
"""

from userfiles.settings import Table

CONVERTER = "converter"
DIRECT = "direct"
NITROGEN_OXIDES = ("NO", "NO2", "NOx")
DIRECT_MODELS = ("teledyne-n500", "teledyne-t500u")


def reads_no2_directly(channel: Table, pollutant: str, model: str | None) -> bool:
    """The channel's `no2_method`, which a known direct model need not state and cannot contradict."""
    if pollutant not in NITROGEN_OXIDES:
        return False
    is_known = model in DIRECT_MODELS
    method = channel.text("no2_method", DIRECT if is_known else CONVERTER, choices=(CONVERTER, DIRECT))
    if is_known and method != DIRECT:
        raise channel.error("no2_method", f"{model} reads NO2 directly")
    if method == DIRECT and channel.has("converter"):
        raise channel.error("converter", "an analyser that reads NO2 directly has no converter")
    return method == DIRECT


def difference_channel(is_direct: bool) -> str:
    """The pollutant that the analyser works out as NOx less its other reading."""
    return "NO" if is_direct else "NO2"


def span_gases(pollutant: str, is_direct: bool) -> tuple[str, ...]:
    """The gases of a standard that span this channel, the likeliest first."""
    if pollutant == "NO2":
        # An analyser with a converter is spanned with NO, whatever trace of NO2 the cylinder holds.
        return ("NO2",) if is_direct else ("NO", "NO2")
    return ("NOx", "NO") if pollutant == "NOx" else (pollutant,)
