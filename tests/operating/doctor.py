from gridwarden.daemon.doctor.examination import examine
from gridwarden.daemon.settings.file import ConfigFile


async def diagnose(part, settings, *, write=False):
    """The findings about one part, as the command prints them."""
    parts = await examine(ConfigFile(settings, None, lambda _: None), write=write)
    return "\n".join(f"{found.verdict}: {found.observed}; {found.fix}" for found in parts[part])
