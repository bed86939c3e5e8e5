"""Help pages that group the commands by what a user wants to do, and the flags by what they set."""

from typing import Any

from typer import BadParameter
from typer.core import TyperCommand, TyperGroup

COMMANDS_BY_INTENT = {
    "Describe your computation": ("init", "schema"),
    "Find out what it leaks": ("analyze", "audit", "posterior"),
    "Doubt the assumptions": ("stress", "attack"),
    "Protect it": ("optimize", "frontier", "cohort"),
    "Check it and sign it off": ("verify", "report"),
    "Run it": ("run", "keys", "export", "sample"),
}

_TOPICS_OF_A_SEARCH = {
    "Whom the noise must stand against": ("--against", "--coalition", "--robust", "--also"),
    "Which noise is allowed": (
        *("--mechanism", "--unbiased", "--max-variance", "--epsilon", "--delta"),
        *("--min-output", "--max-output", "--never"),
    ),
}
"""For the commands that search for a noise. In others, some of these flags have another job."""

_COMMON_TOPICS = {
    "Time and precision": (
        *("--time-limit", "--precision", "--tolerance", "--exact", "--method", "--seed"),
        *("--resamples", "--splits", "--scheduler"),
    ),
    "Other forms of the result": ("--json", "--plot", "--csv"),
}
"""A flag that is not listed stands under "Options", which comes first."""

_MOST_FLAGS_IN_ONE_LIST = 9


# The context and the formatter are Click's. Some releases of Typer bring their own copy of Click,
# so there is no one place to import those types from.
class CommandsByIntent(TyperGroup):
    """The main page."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for intent, names in COMMANDS_BY_INTENT.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(formatter.width))
                for name in names
            ]
            with formatter.section(intent):
                formatter.write_dl(rows)


class FlagsByTopic(TyperCommand):
    """The page of one command. A short list of flags stays in one piece."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The complaint about a missing option or argument also says what it is for."""
        try:
            return super().parse_args(ctx, args)
        except BadParameter as error:
            # Only a missing parameter comes without a message.
            error.message = error.message or getattr(error.param, "help", None) or ""
            raise

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) <= _MOST_FLAGS_IN_ONE_LIST:
            super().format_options(ctx, formatter)
            return
        is_a_search = any("--against" in parameter.opts for parameter in parameters)
        topics = (_TOPICS_OF_A_SEARCH if is_a_search else {}) | _COMMON_TOPICS
        topic_of = {flag: topic for topic, flags in topics.items() for flag in flags}
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", "Options", *topics)
        }
        for parameter in parameters:
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if row := parameter.get_help_record(ctx):
                sections[topic_of.get(parameter.opts[0], usual)].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
