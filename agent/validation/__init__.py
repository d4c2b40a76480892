"""The worked examples of the guides, recomputed through the production code."""
