"""What `bce` reports."""
