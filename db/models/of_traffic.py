"""Stored estimates of the traffic."""
