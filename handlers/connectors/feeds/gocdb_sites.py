"""A site's downtimes, which GOCDB gives only as those of its services."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

from gridwarden.schema.measurements import Downtime, Severity

Service = tuple[str, str]
"""A host and a service type, in lower case. A site may have several services with the same."""
Coverage = tuple[Downtime, Mapping[Service, int]]
"""A downtime, and how many services of each kind it lists."""


def site_downtimes(
    site: str, downtimes: Sequence[Coverage], production: Counter[Service]
) -> list[Downtime]:
    """The periods in which every production service is in a downtime, the same one or not."""
    edges = sorted({time for downtime, _ in downtimes for time in (downtime.start, downtime.end)})
    periods: list[Downtime] = []
    for start, end in pairwise(edges) if production else ():
        running = [each for each in downtimes if each[0].start <= start and end <= each[0].end]
        outages = [each for each in running if each[0].severity is Severity.OUTAGE]
        if _cover(outages, production):
            severity, causes = Severity.OUTAGE, outages
        elif _cover(running, production):
            severity, causes = Severity.WARNING, running
        else:
            continue
        if periods and (periods[-1].end, periods[-1].severity) == (start, severity):
            periods[-1] = periods[-1].model_copy(update={"end": end})
            continue
        main = max(causes, key=lambda each: sum(each[1].values()))[0]
        name = f"{main.id.partition(' ')[0]} {site}"
        if any(period.id == name for period in periods):
            name += f" {start:%Y-%m-%d %H:%M}"
        period = {"id": name, "severity": severity, "start": start, "end": end}
        periods.append(main.model_copy(update=period))
    return periods


def _cover(downtimes: Sequence[Coverage], production: Counter[Service]) -> bool:
    listed: Counter[Service] = Counter()
    for _, services in downtimes:
        listed |= Counter(services)
    return listed >= production
