"""Bytes: finished files, growing files and pipes, and from their bytes to lines of text."""
