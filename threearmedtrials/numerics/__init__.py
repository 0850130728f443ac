"""Arrays, roots, normal probabilities and R's random stream. Nothing here knows an endpoint."""
