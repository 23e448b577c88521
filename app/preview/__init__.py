"""Looking into a table before it is posted: what it holds, and which session would suit it."""
