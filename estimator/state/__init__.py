"""Saving, loading, checking and merging. docs/storage.md describes the format."""
