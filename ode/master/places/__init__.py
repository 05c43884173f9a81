"""The master equation and the branching process among places."""
