"""What becomes of tickets: fills, cancellations and the brokers' executions."""
