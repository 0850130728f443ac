"""Hypotheses, and the sources of evidence that test them. Arrays in, arrays out."""
