"""The SQLite store. Station and post use the same schema, so whatever reads one reads the other."""
