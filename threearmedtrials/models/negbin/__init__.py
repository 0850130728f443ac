"""Negative binomial counts, and their maximum likelihood."""
