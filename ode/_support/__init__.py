"""Validation, notices, progress, memory and compilation, for all three packages."""
