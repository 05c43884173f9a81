"""Scenarios: their keys, reading and changing them, and those that are bundled."""
