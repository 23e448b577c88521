"""Every Redis key and command, and the embedded server."""
