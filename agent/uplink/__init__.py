"""Delivery of the outbox to the post, and the messages that both ends exchange."""
