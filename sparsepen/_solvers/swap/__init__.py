"""Local search by adding, dropping and swapping features, with the support refitted."""
