"""Readers that turn a file which is no plain table into one: each takes a `TextFile`."""
