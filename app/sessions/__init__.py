"""Live estimators: catching up with the log, applying it, checkpoints and the cache."""
