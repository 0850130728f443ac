"""A trial written down once: its file is read, and then planned, simulated or run through the public fits."""
