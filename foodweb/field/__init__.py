"""Measured data in, estimates out."""
