"""What a driver reports for one channel."""

# A state that an operator chose explains the alarms that come with it, so it outranks them.
_PRECEDENCE = "AWBDCZMN"
VALID = ("A", "")
_MOST_CAUSES = 3


class Reading:
    """`text` is the instrument's own decimal digits; `unit` is set only if the instrument states it.

    Codes: A valid, W warning, Z zero, C span, M service, D fault, B aberrant, N no usable reply.
    """

    __slots__ = ("cause", "code", "text", "unit")

    def __init__(
        self, text: "str | None", unit: "str | None" = None, code: str = "A", cause: str = ""
    ) -> None:
        self.text = text
        self.unit = unit
        self.code = code
        self.cause = cause

    def __repr__(self) -> str:
        return "Reading" + repr((self.text, self.unit, self.code, self.cause))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reading) and repr(self) == repr(other)

    def mark(self, code: str, cause: str) -> None:
        """Takes this code, unless the reading already has a graver one."""
        if _PRECEDENCE.index(code) > _PRECEDENCE.index(self.code):
            self.code = code
            self.cause = cause


class StampedReading(Reading):
    """`stamp` is the record's own time, as 2018-02-28T15:00, on the instrument's clock."""

    __slots__ = ("stamp",)

    def __init__(self, text: "str | None", unit: "str | None", stamp: str) -> None:
        super().__init__(text, unit)
        self.stamp = stamp


def missing(cause: str) -> Reading:
    return Reading(None, None, "N", cause)


def mark_all(reading: Reading, states: "list[tuple[str, str]]") -> None:
    """Marks the reading with each (code, cause). Causes that share the gravest code are all named."""
    for code, _ in states:
        causes = []
        for other, cause in states:
            if other == code and cause not in causes:
                causes.append(cause)
        unnamed = len(causes) - _MOST_CAUSES
        more = ["and " + str(unnamed) + " more"] if unnamed > 0 else []
        reading.mark(code, "; ".join(causes[:_MOST_CAUSES] + more))


def alarm_cause(bits: int, names: "list[tuple[int, str]]") -> str:
    """Names the alarms among `bits`, as in "flow A, flow B alarm". `names` holds (mask, name)."""
    raised = [name for mask, name in names if bits & mask]
    if len(raised) > _MOST_CAUSES:
        raised[_MOST_CAUSES:] = ["other"]
    return (", ".join(raised) + " alarm").strip()
