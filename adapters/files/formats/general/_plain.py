"""Plain tables, with the delimiter left open or named."""

from steadystream.adapters.files.formats.text._dialect import Plain


class Whitespace(Plain):
    delimiters = (None,)


class Csv(Plain):
    name = "csv"
    delimiters = (";", ",", "|")


class Tsv(Plain):
    name = "tsv"
    delimiters = ("\t",)
