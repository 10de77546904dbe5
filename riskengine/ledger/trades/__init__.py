"""A trade's life: bookings, amendments, unwinds and cancellations."""
