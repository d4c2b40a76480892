"""Quality codes. The letters are the French networks'; the wording is ours."""

VALID = "A"
DRIFT = "P"
WARNING = "W"
CORRECTED = "O"
ZERO = "Z"
SPAN = "C"
MAINTENANCE = "M"
FAULT = "D"
ABERRANT = "B"
INVALIDATED = "I"
ABSENT = "N"

# A usable period takes the first of these that any of its samples has.
USABLE = (DRIFT, WARNING, CORRECTED, VALID)
# Between equally common causes, the first wins: a known cause says more than an absence.
UNUSABLE = (MAINTENANCE, SPAN, ZERO, FAULT, INVALIDATED, ABERRANT, ABSENT)

MEANINGS = {
    VALID: "valid",
    DRIFT: "drift seen",
    WARNING: "warning",
    CORRECTED: "corrected",
    ZERO: "zero gas",
    SPAN: "span gas",
    MAINTENANCE: "maintenance",
    FAULT: "fault",
    ABERRANT: "aberrant",
    INVALIDATED: "invalidated",
    ABSENT: "absent",
}
