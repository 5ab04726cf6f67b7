"""How evaluation gives up on a template."""


class RunawayError(Exception):
    """A template's deductions do not come to an end. The engine needs a new `install`."""

    def __init__(self, template: str, reason: str) -> None:
        super().__init__(reason)
        self.template = template
