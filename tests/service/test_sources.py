"""Sources and robust sessions, over HTTP."""
