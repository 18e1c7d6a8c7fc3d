"""One module for each `rfls` command."""
