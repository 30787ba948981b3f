"""What the user describes, checked: operators, coefficients that depend on time, 𝓛, and the options."""
