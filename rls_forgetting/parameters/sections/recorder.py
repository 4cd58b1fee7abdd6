"""The recorder's settings."""

from rls_forgetting.parameters.section import Section, text


class RecorderSettings(Section):
    """The parameters of `recorder_node`."""

    directory = text("", "The bag to write: a folder that is new or empty.")
