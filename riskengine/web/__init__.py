"""The desk in a browser. Each page calls commands and shows their results. It needs the ``web`` extra."""
