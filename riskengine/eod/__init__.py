"""The end of a day: which days are due, computing one, publishing it, and replaying the log."""
