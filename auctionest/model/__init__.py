"""What an estimate leaves behind: the fitted model, the statistics to report of it, and its storage."""
