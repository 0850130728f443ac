"""Every check of what users pass: frames, parameters, options and files become validated arrays."""
