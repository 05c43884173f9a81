"""`founders` among places: where to put them, and whether together or spread."""
