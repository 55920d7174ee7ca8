"""A run of `ht-bounds` under each of its models."""
