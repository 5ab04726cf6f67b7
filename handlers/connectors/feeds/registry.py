"""The types of source. A further one is a subclass of `Source`, and a line here."""

from gridwarden.handlers.connectors.feeds.source import Source
from gridwarden.handlers.spine.user_code.registry import Registry
from gridwarden.schema.config.sources import SOURCE_GROUP, SourceSettings
from gridwarden.schema.faults import InputError

SOURCE_TYPES = Registry[type[Source]](
    SOURCE_GROUP,
    {
        "GOCDB": f"{__package__}.gocdb:GocdbSource",
        "JSON": f"{__package__}.json_api:JsonSource",
        "Occupancy": f"{__package__}.occupancy:OccupancySource",
        "Prometheus": f"{__package__}.prometheus:PrometheusSource",
    },
)


def build_source(settings: SourceSettings) -> Source:
    """Raises `InputError` for an unknown type, and `ValidationError` for faulty `args`."""
    kind = SOURCE_TYPES.load(settings.type)
    if not (isinstance(kind, type) and issubclass(kind, Source)):
        raise InputError(f"{settings.type} is not a subclass of Source")
    return kind(settings.args_as(kind.Args))
