"""Frozen results, and their views as text, HTML and tables."""
