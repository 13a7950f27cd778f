"""Questions answered by solving a web many times."""
