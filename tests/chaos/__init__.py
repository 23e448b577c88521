"""A seeded fault run, in the manner of a Jepsen test: `make chaos`."""
