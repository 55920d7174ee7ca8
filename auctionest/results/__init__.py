"""The Result, and how it is written, loaded, printed and drawn."""
