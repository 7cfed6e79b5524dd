"""Each family in a file with its loss. Nothing outside this folder knows which one it has."""
