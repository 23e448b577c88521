"""Bytes to one validated Batch, with a file for each format."""
