"""Bags, tables and parameter files, in and out. Private."""
