"""One module a command. Each has `add_arguments(parser)` and `execute(arguments)`, and imports lazily."""
