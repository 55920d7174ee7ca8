"""What `menu` reports."""
