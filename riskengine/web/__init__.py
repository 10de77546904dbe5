"""The desk in a browser: parse, call a service, show. It needs the ``web`` extra."""
