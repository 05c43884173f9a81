"""Estimates, summaries and theories that several studies share."""
