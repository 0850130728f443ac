"""Frozen results. Their wording and layout are in `views`."""
