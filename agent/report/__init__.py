"""Data capture, exceedances and quality objectives over a period."""
