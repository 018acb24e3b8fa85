"""The name by which a book's ``_config.yml`` asks for :mod:`fishbook.site`."""

from fishbook.site import setup  # noqa: F401
