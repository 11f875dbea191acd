"""Which outages a study takes: those that are listed, less any that name what the case lacks or lie elsewhere."""

from typing import NamedTuple, Self

from ipfeas.errors import InputError
from ipfeas.files import FilePath
from ipfeas.question.changes import intact, twins
from ipfeas.question.groups import checked_group
from ipfeas.question.outages import Elements, Outage, Reading, listed_outages
from ipfeas.question.setup import Setup
from ipfeas.records.result import SecureOutage, StoredOptions
from ipfeas.words import plural


class Choice(NamedTuple):
    elements: Elements
    outages: list[Outage]
    missing: list[SecureOutage]
    notes: list[str]
    options: StoredOptions  # what a result records of it

    @classmethod
    def of(
        cls, after: Setup, texts: list[str] | None, file: FilePath | None, within: str | None, skip_missing: bool
    ) -> Self:
        """`after` has the options that hold after an outage."""
        case, options = after.case, after.options
        network, missing = intact(case, options), list[SecureOutage]()
        elements, notes = Elements(network), list(network.notes)
        reading = Reading(options.subsystems, missing if skip_missing else None, events=True)
        outages = listed_outages(case, elements, texts, file, notes, reading)
        if file is not None:  # it was written before the second circuits were thought of
            alone = {each.elements[0][:2] for each in outages if len(each.elements) == 1 and not each.events}
            new = (twin for twin, like in twins(case, options).items() if like[:2] in alone and twin[:2] not in alone)
            outages += [Outage((label,)) for twin in new if (label := elements.label(twin.element, twin.id))]
        recorded: StoredOptions = {"outage_rating": options.rating}
        if skip_missing:
            recorded["skip_missing"] = True
        if within is not None:
            recorded["within"] = checked_group(case, within, options.subsystems, notes)
            if not (outages := elements.within(outages, recorded["within"])):
                raise InputError(f"none of the outages lies within {within}")
        return cls(elements, outages, missing, notes, recorded)

    @property
    def about_missing(self) -> str:
        """A sentence that follows the count of the others."""
        count = len(self.missing)
        verbs = "was skipped, since it names" if count == 1 else "were skipped, since they name"
        return f" {plural(count, 'listed outage')} {verbs} what the case lacks." * bool(count)
