"""The files of places: their table, their flows and their outlines."""
