"""What the stages hand on: rows of numbers, notes for the user, and the account of lines."""
