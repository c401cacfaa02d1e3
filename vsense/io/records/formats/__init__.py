"""One reader for each format, behind the hook that plugins use too."""
