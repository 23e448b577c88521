"""The olspice service, its client and its command line."""
