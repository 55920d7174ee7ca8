"""What another rule would bring: scenarios, worked out on a fitted model or on a stated market."""
