"""How far to trust the chosen features: stability selection and confidence intervals."""
