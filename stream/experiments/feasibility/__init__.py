"""Which designs meet some requirements, and the cheapest of them."""
