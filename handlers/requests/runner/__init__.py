"""The executor: takes requests from the queue, runs their operations, stores the results."""
