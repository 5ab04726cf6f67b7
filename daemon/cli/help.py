"""How the commands are listed, and what is suggested for one that does not exist."""

from typing import Any

from typer.core import TyperGroup

from gridwarden.schema.faults import suggestion

SECTIONS = {
    "See what is happening": ("status", "why", "overdue", "availability", "audit"),
    "Sites and resources": ("elements", "downtimes", "bans", "silences", "sources"),
    "Data": ("requests", "replicas", "storage", "pileups"),
    "Alarms and topology": ("alarms", "graph", "templates"),
    "Steer the daemon": ("pause", "resume", "reload", "backup", "restore"),
    "Try rules": ("check", "test", "plan"),
    "Send and receive": ("publish", "spool", "rejected", "events", "schema"),
    "Set up and run": ("init", "run", "doctor", "demo", "proxy", "import"),
}


class SectionedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        placed = {name for names in SECTIONS.values() for name in names}
        others = tuple(sorted(self.commands.keys() - placed))
        width = max(map(len, self.commands))
        for title, names in (SECTIONS | {"Other commands": others}).items():
            room = formatter.width - width - 6
            if rows := [(n.ljust(width), self.commands[n].get_short_help_str(room)) for n in names]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def suggest_safely(group: Any) -> None:
    """Replace typer's suggestions, which may lead from a harmless command to one that deletes."""
    resolve = group.resolve_command

    def resolve_or_suggest(context: Any, words: list[str]) -> Any:
        if words[0] not in group.commands and words[0][:1] != "-" and not context.resilient_parsing:
            context.fail(f"No such command {words[0]!r}" + suggestion(words[0], group.commands))
        return resolve(context, words)

    group.resolve_command = resolve_or_suggest
    for member in group.commands.values():
        if hasattr(member, "commands"):
            suggest_safely(member)
