"""One file that holds an installation: its database, its documents and its generated secrets."""
