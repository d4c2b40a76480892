"""Hourly and yearly values in the formats of other tools and bodies: openair, Geod'air and Reportnet."""
