"""Learning the noise while tracking, for the parameters that are `auto`. Compiled only."""
