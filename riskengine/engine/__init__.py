"""The event handlers, the daily run and the scheduler: all that touches files or the database."""
