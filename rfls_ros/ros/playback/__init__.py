"""Publishing a recording to a running node."""
