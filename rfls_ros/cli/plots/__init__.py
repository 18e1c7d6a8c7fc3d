"""The pictures that the commands draw. Importing a module here needs matplotlib."""
