"""A results folder on disk: whose it is, its lock, its CSV files, and replacing it whole."""
