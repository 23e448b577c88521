"""The operating-system process around the service: starting, stopping, logging and timers."""
