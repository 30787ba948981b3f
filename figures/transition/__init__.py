"""Where the model's own transition lies, and of what kind it is. None of this uses the engine."""
