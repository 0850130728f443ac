"""Binary designs, judged by enumerating their outcomes."""
