"""Estimates from measured data: TMFs, rations, rate constants, and a web's inputs."""
