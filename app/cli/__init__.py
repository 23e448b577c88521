"""The `olspice` command."""
