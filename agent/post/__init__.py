"""The receiving end, for the central post."""
