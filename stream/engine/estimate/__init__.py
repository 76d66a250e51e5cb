"""Cells become numbers: the cut, the spectrum and the pooled mean. No target is known here."""
