"""Values become checked blocks, with their times, and then cells."""
