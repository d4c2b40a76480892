"""The English of every phrase, as `Template` constants in a module for each area. Keys are stored."""
