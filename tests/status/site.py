"""An operator's view of a simulator, in few words."""

from gridwarden.schema.config import Config
from gridwarden.schema.times import parse_duration

SPACE = {"Space": {"type": "FreeDiskSpace"}}


def node(name="n", **more):
    return {"element": "Node", "name": name, **more}


def space(free, total=100):
    return {"measurements": {"FreeDiskSpace": {"Total": total, "Free": free}}}


def outage(start, end, severity="OUTAGE", identifier="d1"):
    """Times are `HH:MM` on the simulator's first day."""
    dates = {"StartDate": f"2026-01-05 {start}", "EndDate": f"2026-01-05 {end}"}
    return {"DowntimeID": identifier, "Severity": severity, "Description": "upgrade", **dates}


class Site:
    def __init__(self, simulator, folder):
        self.simulator = simulator
        self.job = simulator.jobs.status
        self._folder = folder

    async def send(self, *messages):
        answer = await self.simulator.send("element-changed", list(messages))
        assert answer.rejected == []

    async def wait(self, duration):
        await self.simulator.wait(parse_duration(duration))

    async def do(self, step, **fields):
        await self.job.steps[step]({"operator": "alice", **fields})
        await self.simulator.settle()

    def config(self, status, **sections):
        return Config.model_validate(
            {"status": status, **sections}, context={"folder": self._folder}
        )

    async def reload(self, status, **sections):
        await self.job.reconfigure(self.config(status, **sections), 1)
        await self.simulator.settle()

    async def rows(self, **wanted):
        rows = (await self.job.observe())["elements"]
        return [row for row in rows if wanted.items() <= row.items()]

    async def row(self, name="n", **wanted):
        [row] = await self.rows(name=name, **wanted)
        return row

    async def status(self, name="n", **wanted):
        return (await self.row(name, **wanted))["status"]

    async def names(self, **wanted):
        return sorted({row["name"] for row in await self.rows(**wanted)})

    def told(self):
        effects = self.simulator.spine.rehearsal.effects
        return [effect["text"] for effect in effects if effect["kind"] == "notification"]

    async def fetch(self, statement, *arguments):
        async with self.simulator.spine.database.connection() as connection:
            return await connection.fetch(statement, *arguments)

    async def history(self, name="n"):
        statement = "SELECT status FROM element_history WHERE name = $1 ORDER BY id"
        return [status for (status,) in await self.fetch(statement, name)]

    async def story(self, name="n", status_type="all"):
        """The summaries behind a row, each cause before its parents."""
        causes = {row["id"]: row for row in await self.fetch("SELECT * FROM causes")}

        def tell(cause):
            above = [line for parent in causes[cause]["parents"] for line in tell(parent)]
            return [causes[cause]["summary"], *above]

        statement = "SELECT cause FROM elements WHERE name = $1 AND status_type = $2"
        [(cause,)] = await self.fetch(statement, name, status_type)
        return tell(cause)
