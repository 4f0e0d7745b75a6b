"""Output in other programs' conventions, with one file for each program."""
