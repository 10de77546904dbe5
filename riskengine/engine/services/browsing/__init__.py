"""What the web pages read: a screenful of a query, and the views of a day, a book and a market."""
