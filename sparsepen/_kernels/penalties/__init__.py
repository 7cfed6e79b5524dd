"""The scalar maths of the penalties."""
