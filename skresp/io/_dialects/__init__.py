"""Text files that state their rate or their columns in a way of their own."""
