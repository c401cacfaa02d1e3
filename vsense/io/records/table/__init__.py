"""Tables of text: their lines, layout, header and cells."""
