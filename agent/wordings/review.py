"""What the logbook says of reviews."""

from agent.phrases import Template

MARKED = Template("review.marked", "Day {day} reviewed: {channels}")
TAKEN_BACK = Template("review.taken_back", "Review of day {day} taken back: {channels}")
