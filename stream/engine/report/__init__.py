"""Decisions become estimates, reports, events and, last of all, words."""
