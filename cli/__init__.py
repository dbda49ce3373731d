"""The `specdse` command: parsing and printing only."""

from specdse.cli.app import main

__all__ = ["main"]
