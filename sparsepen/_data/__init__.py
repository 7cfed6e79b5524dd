"""The one way in for data: checks, frames, matrices, moments and the standardised design."""
