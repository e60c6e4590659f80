"""The code of `scripts/dev`. Imports point from `cli` to `commands` to `common`."""
