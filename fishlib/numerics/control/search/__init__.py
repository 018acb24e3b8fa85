"""The search for other peaks, since a climb finds only the nearest one.

``peaks`` chooses where to climb from. Its starts are simple ``rivals``, a survey of one
state by ``bellman``'s method, and a map's ``routes``. Where a kink stops a climb,
``narrowing`` goes on without derivatives.
"""
