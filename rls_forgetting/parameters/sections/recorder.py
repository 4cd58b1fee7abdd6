"""The recorder's settings."""

from rls_forgetting.parameters.section import Section, flag, text


class RecorderSettings(Section):
    """The parameters of `recorder_node`."""

    directory = text("", "The bag to write: a folder that is new or empty.")
    must_record = flag(True, "End if the bag cannot be written. False reports it, and goes on.")
