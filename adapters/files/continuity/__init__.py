"""Whether a series goes on without a break: restarts, jumps in its steps, and missing values."""
