"""Testing the retention-of-effect hypothesis on data."""
