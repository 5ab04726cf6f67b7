"""Takes a storage out of service: drains it to others, or writes it off."""
