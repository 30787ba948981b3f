"""What the user describes: operators, their Liouvillian, and coefficients that depend on time."""
