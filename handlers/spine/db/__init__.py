"""PostgreSQL: connections, named statements and bulk writes."""
