"""Arithmetic on genotypes that are packed four to a byte."""
