"""The summary of a request that DIRAC shows among a job's parameters."""

from gridwarden.schema.requests import Operation, Request


def digest(request: Request) -> str:
    return "\n".join([f"Name:{request.name}", *map(_line, request)])


def _line(operation: Operation) -> str:
    fields = [operation.type, operation.type, operation.status, operation.order]
    fields += [",".join(names) for names in (operation.target_se, operation.catalog) if names]
    if operation.files:
        others = len(operation.files) - 1
        fields.append(f"{operation.files[0].lfn}" + (f"...+<{others} files>" if others else ""))
    return ":".join(map(str, fields))
