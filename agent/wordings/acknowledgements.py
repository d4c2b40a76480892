"""What the logbook says when someone has seen an alarm."""

from agent.phrases import Template

ACKNOWLEDGED = Template("alarm.acknowledged", "Acknowledged the alarm {key}")
ACKNOWLEDGED_WITH_NOTE = Template("alarm.acknowledged_with_note", "Acknowledged the alarm {key}. {note}")
