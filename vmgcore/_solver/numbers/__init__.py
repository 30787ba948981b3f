"""Number states that grow where they are needed."""
