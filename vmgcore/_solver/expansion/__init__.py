"""One Gaussian and its derivatives, for bright, warm or dilute states of many modes. Quadratic models are exact."""
