"""Evidence from sufficient statistics under one of the models."""
