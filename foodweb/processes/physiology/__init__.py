"""Physiologies give an animal its ration, ventilation and growth.

`allometric`, `bioenergetic` and `wisconsin` are each one, with its parameters. The other modules are their parts.
"""
