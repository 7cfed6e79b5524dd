"""X as the user holds it. Dense, sparse and distributed data differ only here."""
