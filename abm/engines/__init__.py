"""Exact samplers of the process."""
