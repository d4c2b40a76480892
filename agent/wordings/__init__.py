"""The English of every phrase, as `Template` constants in one module for each area. Keys are stored: keep them."""
