"""Binary outcomes, and the scales on which they are compared."""
