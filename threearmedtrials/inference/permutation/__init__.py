"""Evidence from regrouping the patients."""
