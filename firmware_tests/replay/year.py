"""A year of hourly data as a network exports it, whose statistics are known by construction."""

from datetime import datetime, timedelta


def write_year(path):
    """2025. NO2 alternates between 20 and 40, and PM10 is 18. Each month's first two hours are flagged."""
    lines = ["Hourly data: all data GMT hour ending", "Date,Time,NO2 (µg/m³),Status,PM10 (µg/m³),Status"]
    for hour in range(8760):
        start = datetime(2025, 1, 1) + timedelta(hours=hour)
        is_flagged = start.day == 1 and start.hour < 2
        cells = "760,C,985,D" if is_flagged else f"{20 + hour % 2 * 20},A,18,A"
        lines.append(f"{start:%d/%m/%Y},{start.hour + 1:02}:00,{cells}")
    path.write_text("\n".join(lines) + "\n", "utf-8")
