import pytest

from agent.pages.figures import same_place


@pytest.mark.parametrize(
    "given, shown",
    [
        (("120.4", "12"), ("120", "12")),
        (("120.5", "12"), ("121", "12")),
        (("-2.5", "12"), ("-3", "12")),
        (("-0.4", "12"), ("0", "12")),
        (("1234.5", "120"), ("1235", "120")),
        (("20.0", "3.0"), ("20.0", "3.0")),
        (("1.2", "0.51"), ("1.2", "0.6")),
        (("1.2", "0.50"), ("1.2", "0.5")),
        (("7", "0.029"), ("7", "1")),
        (("1.25", None), ("1.25", None)),
        ((None, "3"), (None, None)),
    ],
)
def test_value_and_U_end_at_the_same_place(given, shown):
    assert same_place(*given) == shown
