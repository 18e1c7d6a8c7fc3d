"""Parameter estimation by expectation maximisation."""
