"""Statements that need a connection of their own, such as CREATE DATABASE."""

import asyncpg

WAITING_FOR_A_LOCK = """
    SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'
"""


async def execute(url, statement, *arguments):
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(statement, *arguments)
    finally:
        await connection.close()
