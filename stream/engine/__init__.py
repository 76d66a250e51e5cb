"""The monitor, its rules, its events and its reports."""
