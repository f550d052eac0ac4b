"""The decoder's inner loop. It runs as plain Python, and is compiled by Numba once that pays.

So it keeps to what both can do: rows in tables that are allocated elsewhere, numbers, and loops.
"""
