"""Fitting a web to its observed rows: by least squares, or with the model's own error, by Bayes' rule."""
