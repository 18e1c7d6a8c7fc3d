"""The kinds of bag file, as channels of raw messages."""
