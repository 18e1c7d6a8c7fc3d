"""What happens to a measurement before it belongs to a target."""
