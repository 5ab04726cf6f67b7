"""RabbitMQ: the queues, their consumers, and the outbox."""
