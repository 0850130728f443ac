"""Frames and columns of patients become a validated trial."""
