"""The saved form of each part of a result. docs/file-formats.md states the layout, which must open for ever."""
