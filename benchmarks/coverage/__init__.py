"""`make coverage`: how often each confidence region holds what it claims to."""
