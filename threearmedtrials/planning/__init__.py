"""Sample size, allocation and operating characteristics."""
