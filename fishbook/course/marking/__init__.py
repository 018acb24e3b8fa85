"""Marking a class, from a platform's download to its gradebook.

``download`` finds each student's files, ``judging`` marks one notebook, and ``command``
puts the steps together. Every student's process imports this file, so it stays empty.
"""
