"""The features that may move, their update, and the KKT check of all the others."""
