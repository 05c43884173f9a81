"""A results folder on disk: whose it is, its lock, and replacing it whole."""
