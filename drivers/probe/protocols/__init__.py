"""How `probe` recognises each protocol. A module here declares its own `QUESTIONS`."""
