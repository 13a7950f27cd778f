"""The page's tabs. Each has a `TITLE`, a `panel` that lays it out, and `serve`, which makes it respond.

The name of a function under `@render` is the id of the output that it fills.
"""
