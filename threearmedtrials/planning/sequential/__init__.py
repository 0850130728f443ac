"""Designs with interim looks."""
