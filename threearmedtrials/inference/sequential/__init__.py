"""Tests with interim looks: their bounds, the rule that runs a trial, and the chance of each course."""
