"""What becomes of tickets: fills, crosses between books and cancellations."""
