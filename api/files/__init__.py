"""Readers of users' files, for the command line. Nothing here is public."""

from sublra.files.model import Items, Reading
from sublra.files.read import read_items, read_pair

__all__ = ["Items", "Reading", "read_items", "read_pair"]
