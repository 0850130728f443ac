"""Evidence from counts of responders, with or without strata."""
