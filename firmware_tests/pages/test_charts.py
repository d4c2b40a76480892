from xml.etree import ElementTree

from agent.pages import charts


def trace(points):
    return ElementTree.fromstring(charts.time_series(points, "")).find("path[@class='line']").get("d")


def test_thinning_keeps_a_single_peak():
    line = trace([(60 * i, 100 if i == 31234 else 0, None) for i in range(50000)])
    peak_px = round(charts.BOTTOM - (charts.BOTTOM - charts.TOP) / 1.05, 1)
    assert str(peak_px) in line and line.count("V") <= charts.WIDTH


def test_a_gap_breaks_the_line():
    assert trace([(0, 1, None), (60, 1, None), (120, None, None), (180, 1, None)]).count("M") == 2


def test_a_gap_breaks_the_band_too():
    points = [(0, 5, 1), (60, 5, 1), (120, None, None), (180, 5, 1), (240, 5, None), (300, 5, 1)]
    assert (
        ElementTree.fromstring(charts.sparkline(points, "")).find("path[@class='band']").get("d").count("Z")
        == 3
    )


def test_labels_stay_text():
    name = '<b a="&">'
    for svg in (
        charts.time_series([(0, 1, 1)], name, [(2, name)], [(0, 1, name)], [(0, 1, name)]),
        charts.time_series([(0, 1, 1), (9, 1, 1)], "", warned=[(0, 1, name)]),
    ):
        root = ElementTree.fromstring(svg)
        assert name in root.itertext() and root.find(".//b") is None
