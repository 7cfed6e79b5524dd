"""The losses, one in each file. Nothing outside this folder knows which one it has."""
