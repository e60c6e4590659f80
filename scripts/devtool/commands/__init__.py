"""One module for each subcommand, which takes the module's name. None imports another.

A module's docstring is its help. It has `main(args)`, which returns whether the check passed, and
may have `add_arguments(parser)`. With `FORWARDS_OPTIONS`, it gets the words from the first option
on as `args.forwarded`.
"""
