"""The `rfls` command, one module for each subcommand. Private."""
