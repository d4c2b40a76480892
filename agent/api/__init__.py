"""The read API of a station or a post."""
