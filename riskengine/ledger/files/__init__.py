"""The way of a file into the event log: the inbox, reading, and the checks that need a calendar."""
