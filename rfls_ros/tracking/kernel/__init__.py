"""One track's arithmetic: the Singer model, outliers, and the stability guard."""
