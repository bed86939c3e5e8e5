"""The files that users write and keep: scenarios, spreadsheets, noise files and peers files.

`disk` reads and writes bytes safely, `decoding` and `toml` turn them into text and tables, and each
`*_file` module knows one format.
"""
