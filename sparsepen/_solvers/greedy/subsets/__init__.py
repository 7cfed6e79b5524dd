"""Matching pursuit, stepwise selection and best subsets."""
