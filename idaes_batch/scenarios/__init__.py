"""One design for several futures: the search for a plant with scenarios."""
