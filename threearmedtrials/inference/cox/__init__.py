"""Evidence from Cox regression, and the Kaplan–Meier curves beside it."""
