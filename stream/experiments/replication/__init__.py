"""Independent runs of one model."""
