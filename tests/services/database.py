"""Statements that need a connection of their own, such as CREATE DATABASE."""

import asyncpg


async def execute(url, statement, *arguments):
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(statement, *arguments)
    finally:
        await connection.close()
