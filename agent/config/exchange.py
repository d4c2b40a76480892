"""The `[exchange]` table of a station or post file: what the formats' descriptions leave unconfirmed."""

from dataclasses import dataclass

from agent.core import codes
from userfiles.settings import Table


@dataclass(frozen=True)
class ExchangeSettings:
    geodair_co_decimals: int = 2
    geodair_corrected_code: str = codes.VALID
    reportnet_separator: str = ","
    reportnet_units: str = "ug/m3"
    reportnet_absent_value: str = ""
    reportnet_uncertainty: str = "fraction"


def read_exchange(table: Table) -> ExchangeSettings:
    usual = ExchangeSettings()
    return ExchangeSettings(
        geodair_co_decimals=table.integer("geodair_co_decimals", usual.geodair_co_decimals, low=1, high=6),
        geodair_corrected_code=table.text(
            "geodair_corrected_code", usual.geodair_corrected_code, choices=("A", "R")
        ),
        reportnet_separator=table.text("reportnet_separator", usual.reportnet_separator, choices=(",", ";")),
        reportnet_units=table.text("reportnet_units", usual.reportnet_units, choices=("ug/m3", "ug.m-3")),
        reportnet_absent_value=str(table.integer("reportnet_absent_value", "", low=-999999, high=0)),
        reportnet_uncertainty=table.text(
            "reportnet_uncertainty", usual.reportnet_uncertainty, choices=("fraction", "percent")
        ),
    )
