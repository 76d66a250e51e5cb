"""A metric's pictures, and their Matplotlib figure."""
