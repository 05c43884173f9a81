"""The engine of places, whose people are only counted."""
