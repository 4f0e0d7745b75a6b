"""What several commands have in common: options, arguments, and reports on stderr."""
