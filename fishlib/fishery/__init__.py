"""Advice from a reader's own table. The five papers need none of this.

``tables`` reads the file. ``fitting`` holds :func:`fishlib.fit_fishery`, and
``assessment`` its methods.
"""
