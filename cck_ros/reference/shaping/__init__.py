"""The stages of `Follower` that complete, smooth, blend and slow the motion that it is sent.

A *stream* is a run of commands that each replace the last. A *window* is a short trajectory in one.
"""
