"""Adjusted TEOM channels, which the post derives from its stations' records."""
