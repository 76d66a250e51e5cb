"""Random generators that add up their own luck, which a monitor can take out of a mean."""
