"""One model over a grid of parameters."""
