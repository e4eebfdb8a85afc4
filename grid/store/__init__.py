"""The result folder: its durable records, and the views of them."""
