"""Estimators: each turns evidence on the subcarriers into a belief on the channel."""
