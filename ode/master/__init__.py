"""Exact laws for few people: the master equation and branching processes."""
