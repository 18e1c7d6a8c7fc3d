"""CSV, TUM and other text tables."""
