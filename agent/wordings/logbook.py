"""The lines of the logbook."""

from agent.phrases import Template

RAISED = Template("logbook.raised", "{alarm} raised: {text}")
CLEARED = Template("logbook.cleared", "{alarm} cleared")
CLEARED_BECAUSE = Template("logbook.cleared_because", "{alarm} cleared {text}")
RUN = Template("logbook.run", "{name} ({test}): {verdict}")
RUN_FAILED = Template("logbook.run_failed", "{name} ({test}): {verdict} {cause}")
