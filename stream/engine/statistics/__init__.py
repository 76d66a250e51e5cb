"""Statistics beyond the mean: their expressions, and what is kept to compute them."""
