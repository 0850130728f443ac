"""The mixed model for repeated measures, fitted by REML on sums for each pattern of observed visits."""
