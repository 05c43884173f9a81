"""Figures and the HTML page, for any Result."""
