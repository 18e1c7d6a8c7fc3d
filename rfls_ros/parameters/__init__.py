"""Each parameter's definition, the checked set, and parameter files."""
