"""Which days a person has reviewed, and hints at what deserves a look."""
