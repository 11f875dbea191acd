"""A command's options, grouped by their purpose in its --help."""

import click

# A flag that is not named here is the command's own.
_PURPOSES = {
    "Options": "",
    "Outages": "outage outage-file through through-file within skip-missing islands",
    "What if": "scale-load grow connect capacitor duplicate set profile step",
    "Criteria": "rating loading voltage outage-rating outage-loading outage-voltage monitor subsystems",
    "What may move": "redispatch hold-voltages taps shunts references",
    "As operated": "as-operated slack ignore-q-limits",
    "Limits that the case leaves out": "vm-min vm-max max-loading",
    "Effort": "thorough time-limit no-remedy method variant norm scheme core jobs scheduler",
    "Output": "json csv violations values junit html out keep resume entries-only verbose help",
}
_NAMED = {f"--{flag}" for flags in _PURPOSES.values() for flag in flags.split()}


def by_purpose(command: click.Command) -> click.Command:
    """The purposes are those of a study of a network, so any other command stays as it is."""
    flags = [flag for each in command.params for flag in each.opts]
    return (
        _Grouped(**{name: getattr(command, name) for name in ("name", "callback", "params", "help")})
        if "--rating" in flags
        else command
    )


class _Grouped(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(each.opts, key=len): each.get_help_record(ctx)
            for each in self.get_params(ctx)
            if isinstance(each, click.Option)
        }
        for title, own in _PURPOSES.items():
            flags = [f"--{flag}" for flag in own.split()] if own else [flag for flag in records if flag not in _NAMED]
            if rows := [record for flag in flags if (record := records.get(flag))]:
                with formatter.section(title):
                    formatter.write_dl(rows)
