"""What the topics share in making their tables."""
