"""The compiled core: from parameters θ to T, V and a step in time."""
