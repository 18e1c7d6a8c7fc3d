"""From a moving sensor's frame into the track's."""
