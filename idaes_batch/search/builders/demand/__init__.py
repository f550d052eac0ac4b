"""A builder that works back from demand: lots of product are exploded into batches, and each is placed at once."""
