"""Our own studies. Each module is a target of the command, like a figure."""
