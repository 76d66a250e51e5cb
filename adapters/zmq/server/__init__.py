"""The service's end: runs, their checkpoints and the loop that serves them."""
